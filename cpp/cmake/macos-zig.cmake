# Cross-compile for the Mac that ZIG_ARCH names (aarch64 or x86_64), with the ziglang package of the
# Python on the path. Nothing here can run the result.
set(CMAKE_TRY_COMPILE_PLATFORM_VARIABLES ZIG_ARCH)
set(CMAKE_SYSTEM_NAME Darwin)
set(CMAKE_SYSTEM_PROCESSOR ${ZIG_ARCH})
execute_process(COMMAND python -c "import ziglang; print(ziglang.__path__[0], end='/zig')"
                OUTPUT_VARIABLE zig COMMAND_ERROR_IS_FATAL ANY)
set(CMAKE_CXX_COMPILER ${zig} c++ -target ${ZIG_ARCH}-macos.11.0)
set(CMAKE_AR ${zig})
set(CMAKE_CXX_ARCHIVE_CREATE "<CMAKE_AR> ar qcs <TARGET> <OBJECTS>")
set(CMAKE_CXX_ARCHIVE_FINISH "")
set(CMAKE_INSTALL_NAME_TOOL true)
set(CMAKE_DISABLE_PRECOMPILE_HEADERS ON)
set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)
set(CMAKE_USER_MAKE_RULES_OVERRIDE_CXX ${CMAKE_CURRENT_LIST_DIR}/macos-zig-rules.cmake)
