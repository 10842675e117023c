# Eigen and Boost.Test come from the pinned cmeel-* wheels when the build's Python has them,
# and from the usual CMake search otherwise.
if(OVERCHOICE_PYTHON)
  find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
else()
  find_package(Python QUIET COMPONENTS Interpreter)
endif()

function(overchoice_search_wheel distribution folder)
  if(NOT Python_EXECUTABLE)
    return()
  endif()
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
            "from importlib.metadata import distribution as d; print(d('${distribution}').locate_file('${folder}'))"
    OUTPUT_VARIABLE prefix OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
  if(prefix)
    file(TO_CMAKE_PATH "${prefix}" prefix)
    set(CMAKE_PREFIX_PATH "${prefix}" ${CMAKE_PREFIX_PATH} PARENT_SCOPE)
  endif()
endfunction()

overchoice_search_wheel(cmeel-eigen cmeel.prefix)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(Threads REQUIRED)

if(OVERCHOICE_PYTHON)
  overchoice_search_wheel(pybind11 pybind11)
  find_package(pybind11 CONFIG REQUIRED)
endif()
if(OVERCHOICE_TESTS)
  overchoice_search_wheel(cmeel-boost cmeel.prefix)
  find_path(BOOST_TEST_INCLUDE_DIR boost/test/included/unit_test.hpp REQUIRED)
endif()
