# `cmake --install` gives a package for find_package(overchoice). Wheels take the component
# "python" alone.
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/overchoice)
install(TARGETS overchoice EXPORT overchoice COMPONENT core)
install(DIRECTORY include/overchoice TYPE INCLUDE COMPONENT core)
install(EXPORT overchoice NAMESPACE overchoice:: FILE overchoice-targets.cmake
        DESTINATION ${package_dir} COMPONENT core)

configure_package_config_file(cmake/overchoice-config.cmake.in overchoice-config.cmake
                              INSTALL_DESTINATION ${package_dir})
write_basic_package_version_file(overchoice-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/overchoice-config.cmake
              ${CMAKE_CURRENT_BINARY_DIR}/overchoice-config-version.cmake
        DESTINATION ${package_dir} COMPONENT core)

if(OVERCHOICE_PYTHON)
  install(TARGETS _core LIBRARY DESTINATION overchoice COMPONENT python)
endif()
if(SKBUILD_METADATA_DIR)
  file(GLOB pybind11_license "${pybind11_DIR}/../../../../pybind11-*.dist-info/licenses/LICENSE")
  if(pybind11_license)
    install(FILES ${pybind11_license} RENAME pybind11.txt
            DESTINATION ${SKBUILD_METADATA_DIR}/licenses/licenses COMPONENT python)
  endif()
endif()
