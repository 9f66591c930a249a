# The library that native programs link: the core, and the table of the system's BLAS and LAPACK.

add_library(skipfree_lapack OBJECT src/runtime/system_lapack.cpp)
target_link_libraries(skipfree_lapack PRIVATE skipfree_internals)
set(library_objects ${core_objects} $<TARGET_OBJECTS:skipfree_lapack>)

# Eigen's allocator depends on the -m flags. If the linker merged the library's copies of Eigen's
# templates with those of a program built with -march=native, one would free what the other had
# allocated. So the library's copies are made local, where the tools can do that.
execute_process(COMMAND "${CMAKE_LINKER}" --help OUTPUT_VARIABLE linker_help ERROR_QUIET)
if(CMAKE_OBJCOPY AND linker_help MATCHES "--force-group-allocation")
  set(isolated "${CMAKE_CURRENT_BINARY_DIR}/$<CONFIG>skipfree.o")
  add_custom_command(OUTPUT "${isolated}"
    COMMAND "${CMAKE_LINKER}" -r --force-group-allocation -o "${isolated}" ${library_objects}
    COMMAND "${CMAKE_OBJCOPY}" --wildcard -L "_ZN5Eigen*" -L "_ZNK5Eigen*" "${isolated}"
    DEPENDS ${core_targets} skipfree_lapack ${library_objects}
    COMMAND_EXPAND_LISTS VERBATIM)
  set(library_objects "${isolated}")
endif()

if(SKBUILD)
  add_library(skipfree STATIC ${library_objects})
else()
  add_library(skipfree ${library_objects})
  find_package(LAPACK REQUIRED)
  target_link_libraries(skipfree PUBLIC Eigen3::Eigen PRIVATE LAPACK::LAPACK)
endif()
add_library(skipfree::skipfree ALIAS skipfree)
set_target_properties(skipfree PROPERTIES LINKER_LANGUAGE CXX
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
target_compile_features(skipfree PUBLIC cxx_std_17)
target_include_directories(skipfree PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>)

# A program that is not linked as C++ needs its run-time libraries too.
set(cxx_runtime ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES})
list(FILTER cxx_runtime INCLUDE REGEX "^(stdc\\+\\+|c\\+\\+|m)$")
target_link_libraries(skipfree PRIVATE Threads::Threads ${cxx_runtime})
