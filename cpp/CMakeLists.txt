include(GNUInstallDirs)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cpp)
file(GLOB_RECURSE kernels CONFIGURE_DEPENDS src/*.simd.cpp)

# Most of a file's compile time is Eigen or pybind11, so each folder is compiled as one unit. File-
# local names must therefore differ within a folder.
function(overchoice_unite target)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${OVERCHOICE_UNITY} UNITY_BUILD_MODE GROUP)
  foreach(file IN LISTS ARGN)
    cmake_path(GET file PARENT_PATH folder)
    cmake_path(GET folder FILENAME group)
    if(NOT file MATCHES "\\.simd\\.cpp$")
      set_source_files_properties(${file} PROPERTIES UNITY_GROUP ${group})
    endif()
  endforeach()
endfunction()

add_library(overchoice STATIC ${sources})
overchoice_unite(overchoice ${sources})
target_precompile_headers(overchoice PRIVATE <Eigen/Core>)
add_library(overchoice::overchoice ALIAS overchoice)
target_compile_features(overchoice PUBLIC cxx_std_17)
target_include_directories(
  overchoice
  PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
         $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
  PRIVATE src)
# One alignment for the kernels and for callers, whatever instructions they are compiled for:
# Eigen allocates differently for each, and vectors cross that boundary.
set(alignment EIGEN_MAX_ALIGN_BYTES=64)
target_compile_definitions(overchoice PUBLIC ${alignment} PRIVATE EIGEN_MPL2_ONLY)
target_link_libraries(overchoice PUBLIC Eigen3::Eigen Threads::Threads)

# Each *.simd.cpp is compiled a second time for AVX2: see src/simd.hpp.
include(CheckCXXSourceCompiles)
check_cxx_source_compiles(
  "#if !defined(__x86_64__) && !defined(_M_X64)\n#error\n#endif\nint main() {}" OVERCHOICE_X86_64)
if(OVERCHOICE_X86_64 AND kernels)
  add_library(overchoice_avx2 OBJECT ${kernels})
  target_include_directories(overchoice_avx2 PRIVATE include src)
  target_precompile_headers(overchoice_avx2 PRIVATE <Eigen/Core>)
  target_link_libraries(overchoice_avx2 PRIVATE Eigen3::Eigen)
  target_compile_options(overchoice_avx2 PRIVATE "$<IF:$<BOOL:${MSVC}>,/arch:AVX2,-mavx2;-mfma>")
  target_compile_definitions(
    overchoice_avx2
    PRIVATE ${alignment} EIGEN_MPL2_ONLY OVERCHOICE_HAS_AVX2 OVERCHOICE_ISA=avx2
            Eigen=EigenAvx2 fill_n=fill_n_avx2)
  set_target_properties(overchoice_avx2 PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
  target_compile_definitions(overchoice PRIVATE OVERCHOICE_HAS_AVX2)
  target_sources(overchoice PRIVATE $<TARGET_OBJECTS:overchoice_avx2>)
endif()

if(OVERCHOICE_PYTHON)
  file(GLOB bindings CONFIGURE_DEPENDS bindings/*.cpp)
  pybind11_add_module(_core NO_EXTRAS ${bindings})
  overchoice_unite(_core ${bindings})
  target_link_libraries(_core PRIVATE overchoice)
  target_compile_definitions(_core PRIVATE OVERCHOICE_VERSION="${PROJECT_VERSION}")
  if(NOT MSVC)
    target_compile_options(_core PRIVATE -O1) # conversion only, and half the build's time at -O3
  endif()
endif()

include(cmake/install.cmake)

if(OVERCHOICE_TESTS)
  add_subdirectory(tests)
endif()
