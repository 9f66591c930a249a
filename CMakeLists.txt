cmake_minimum_required(VERSION 3.20)
project(skipfree VERSION 0.1.0 LANGUAGES CXX)

option(SKIPFREE_BUILD_TESTS "Build the C++ tests (needs doctest)" OFF)
option(SKIPFREE_WERROR "Treat compiler warnings as errors" OFF)
string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" is_top_level)
option(SKIPFREE_INSTALL "Install the library, its headers and its package files" ${is_top_level})
# Files that are compiled together share the cost of Eigen's templates.
set(SKIPFREE_FILES_PER_UNIT 36 CACHE STRING "Fewer need less memory, and rebuild faster")

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES AND is_top_level)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(FATAL_ERROR "skipfree needs GCC or Clang: its kernels use their vector extensions")
endif()

if(SKBUILD)
  # The Python build takes Eigen from the cmeel-eigen build requirement.
  find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
      "from importlib.metadata import distribution as d; print(d('cmeel-eigen').locate_file('cmeel.prefix'))"
    OUTPUT_VARIABLE eigen_prefix OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  set(Eigen3_DIR "${eigen_prefix}/share/eigen3/cmake")
endif()
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(Threads REQUIRED)

if(SKIPFREE_BUILD_TESTS)
  enable_testing()
endif()
add_subdirectory(cpp)
