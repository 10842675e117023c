# cmake -DNM=nm -DOBJECTS=a.o|b.o -P check_exports.cmake
#
# Fails if an object defines a function that others can link to, unless "avx2" is in its name. The
# linker keeps one copy of such a function, and an AVX2 copy would crash a CPU without AVX2.
string(REPLACE "|" ";" objects "${OBJECTS}")
list(FILTER objects EXCLUDE REGEX "\\.[gp]ch$")
execute_process(COMMAND ${NM} --extern-only ${objects} OUTPUT_VARIABLE symbols
                COMMAND_ERROR_IS_FATAL ANY)
string(REGEX MATCHALL "[0-9a-f]+ [TW] [^\n]+" functions "${symbols}")
if(NOT functions)
  message(FATAL_ERROR "${NM} lists no function in ${OBJECTS}")
endif()
# Clang's one-line helper calls std::terminate, and has no arithmetic to vectorize.
list(FILTER functions EXCLUDE REGEX "[Aa]vx2|__clang_call_terminate")
if(functions)
  list(JOIN functions "\n" lines)
  message(FATAL_ERROR "Baseline code could link to:\n${lines}")
endif()
