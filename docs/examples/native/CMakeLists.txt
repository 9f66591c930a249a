cmake_minimum_required(VERSION 3.20)
project(skipfree_examples LANGUAGES C CXX)

find_package(skipfree 0.1 REQUIRED)
enable_testing()

add_executable(queue_cpp queue.cpp)
add_executable(queue_c queue.c)
foreach(program queue_cpp queue_c)
  target_link_libraries(${program} PRIVATE skipfree::skipfree)
  add_test(NAME ${program} COMMAND ${program})
endforeach()
target_link_libraries(queue_c PRIVATE m)
