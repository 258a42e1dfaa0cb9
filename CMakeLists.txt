cmake_minimum_required(VERSION 3.20)
project(hdflogit LANGUAGES NONE)

if(WIN32)
  message(FATAL_ERROR "hdflogit does not run on Windows. Install it in WSL 2, or on Linux.")
endif()

include(CheckLanguage)
check_language(CXX)
if(NOT CMAKE_CXX_COMPILER)
  message(WARNING "No C++ compiler found: hdflogit will use its slower JAX likelihood.")
  return()
endif()
enable_language(CXX)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 8.5)
  message(WARNING "GCC is older than 8.5: hdflogit will use its slower JAX likelihood.")
  return()
endif()

find_package(Python REQUIRED COMPONENTS Interpreter)
find_package(Threads REQUIRED)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import jaxlib; print(jaxlib.__path__[0])"
  OUTPUT_VARIABLE JAXLIB OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import jaxlib; print(jaxlib.__version__)"
  OUTPUT_VARIABLE JAXLIB_VERSION OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(NATIVE src/hdflogit/native)

add_library(fused MODULE
  ${NATIVE}/handler.cpp ${NATIVE}/triangular.cpp ${NATIVE}/prediction/calls.cpp)
target_include_directories(fused SYSTEM PRIVATE "${JAXLIB}/include")
target_compile_definitions(fused PRIVATE JAXLIB_VERSION="${JAXLIB_VERSION}")
target_link_libraries(fused PRIVATE Threads::Threads)
set_target_properties(fused PROPERTIES SUFFIX ".so")

# One copy of the kernel per instruction set; the handler picks among them at run time.
function(add_kernel name)
  add_library(kernel_${name} OBJECT ${NATIVE}/kernel.cpp)
  target_include_directories(kernel_${name} PRIVATE ${NATIVE})
  target_compile_definitions(kernel_${name} PRIVATE KERNELS=kernels_${name})
  target_compile_options(kernel_${name} PRIVATE -ffp-contract=fast -fno-math-errno ${ARGN})
  target_link_libraries(fused PRIVATE kernel_${name})
endfunction()

add_kernel(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_kernel(avx2 -mavx2 -mfma)
  # Without BW, GCC 8 emits moves that do not assemble. Every CPU with DQ and VL has it too.
  add_kernel(avx512 -mavx2 -mfma -mavx512f -mavx512dq -mavx512vl -mavx512bw)
  target_compile_definitions(fused PRIVATE HAS_X86_KERNELS)
endif()

install(TARGETS fused DESTINATION hdflogit/native)
