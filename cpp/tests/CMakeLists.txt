# test_NAME.cpp holds the Boost.Test suite NAME. Each suite runs on both instruction sets.
file(GLOB suites CONFIGURE_DEPENDS test_*.cpp)
add_executable(overchoice_tests main.cpp ${suites})
overchoice_unite(overchoice_tests ${suites})
target_include_directories(overchoice_tests SYSTEM PRIVATE ${BOOST_TEST_INCLUDE_DIR})
target_include_directories(overchoice_tests PRIVATE ../src)
target_link_libraries(overchoice_tests PRIVATE overchoice)
if(NOT MSVC)
  target_compile_options(overchoice_tests PRIVATE -O0)
endif()

foreach(file IN LISTS suites)
  string(REGEX REPLACE ".*/test_(.*)\\.cpp" "\\1" suite ${file})
  add_test(NAME ${suite} COMMAND overchoice_tests --run_test=${suite})
  add_test(NAME ${suite}.baseline COMMAND overchoice_tests --run_test=${suite})
  set_tests_properties(${suite}.baseline PROPERTIES ENVIRONMENT OVERCHOICE_SIMD=baseline)
endforeach()

# An unoptimized build inlines nothing, and is not for another CPU.
find_program(OVERCHOICE_NM NAMES llvm-nm ${CMAKE_NM} nm)
if(TARGET overchoice_avx2 AND OVERCHOICE_NM AND CMAKE_BUILD_TYPE STREQUAL Release)
  set(check -DNM=${OVERCHOICE_NM} -P ${PROJECT_SOURCE_DIR}/cpp/cmake/check_exports.cmake)
  add_test(NAME avx2.exports
           COMMAND ${CMAKE_COMMAND} "-DOBJECTS=$<JOIN:$<TARGET_OBJECTS:overchoice_avx2>,|>" ${check})
  add_test(NAME avx2.exports.refuses_the_baseline
           COMMAND ${CMAKE_COMMAND} -DOBJECTS=$<TARGET_FILE:overchoice> ${check})
  set_tests_properties(avx2.exports.refuses_the_baseline
                       PROPERTIES PASS_REGULAR_EXPRESSION "Baseline code could link to")
endif()

# Install the package, then build and run cpp/examples against it as an outside project.
if(NOT CMAKE_CROSSCOMPILING)
  set(prefix ${CMAKE_CURRENT_BINARY_DIR}/installed)
  add_test(NAME package.install
           COMMAND ${CMAKE_COMMAND} --install ${PROJECT_BINARY_DIR} --prefix ${prefix}
                   --component core --config $<CONFIG>)
  add_test(NAME package.use
           COMMAND ${CMAKE_CTEST_COMMAND} --build-and-test ${PROJECT_SOURCE_DIR}/cpp/examples
                   ${CMAKE_CURRENT_BINARY_DIR}/example --build-generator ${CMAKE_GENERATOR}
                   --build-makeprogram ${CMAKE_MAKE_PROGRAM} --build-config $<CONFIG>
                   --build-options -DCMAKE_PREFIX_PATH=${prefix}
                   -DCMAKE_CXX_COMPILER=${CMAKE_CXX_COMPILER}
                   "-DCMAKE_CXX_FLAGS=${CMAKE_CXX_FLAGS} ${sanitizer}"
                   --test-command best_assortment)
  set_tests_properties(package.install PROPERTIES FIXTURES_SETUP installed)
  set_tests_properties(package.use PROPERTIES FIXTURES_REQUIRED installed
                       PASS_REGULAR_EXPRESSION "show 8, earn 0.722008, bound 0.722008")
endif()
