# A relocatable package for CMake and pkg-config. The wheel carries the same, with Eigen inside.

include(CMakePackageConfigHelpers)
get_target_property(library_type skipfree TYPE)
string(COMPARE EQUAL ${library_type} STATIC_LIBRARY is_static)
list(TRANSFORM cxx_runtime PREPEND -l OUTPUT_VARIABLE pc_private_libs)
string(JOIN " " pc_private_libs -llapack -lblas -pthread ${pc_private_libs})

if(SKBUILD)
  set(lib_dir skipfree/sdk/lib)
  set(include_dir skipfree/sdk/include)
  set(needs_eigen OFF)
  set(pc_eigen_flags " -I\${includedir}/eigen3")
  get_target_property(eigen_headers Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
  install(DIRECTORY "${eigen_headers}/Eigen" DESTINATION ${include_dir}/eigen3)
  install(DIRECTORY licenses DESTINATION skipfree/sdk)
  target_include_directories(skipfree INTERFACE $<INSTALL_INTERFACE:${include_dir}/eigen3>)
  target_link_libraries(skipfree INTERFACE $<INSTALL_INTERFACE:$<LINK_ONLY:LAPACK::LAPACK>>)
else()
  include(GNUInstallDirs)
  set(lib_dir ${CMAKE_INSTALL_LIBDIR})
  set(include_dir ${CMAKE_INSTALL_INCLUDEDIR})
  set(needs_eigen ON)
  set(pc_requires "eigen3 >= 3.4")
endif()
if(is_static)
  set(pc_libs " ${pc_private_libs}")
endif()

install(TARGETS skipfree EXPORT skipfree ARCHIVE DESTINATION ${lib_dir}
  LIBRARY DESTINATION ${lib_dir} INCLUDES DESTINATION ${include_dir})
install(DIRECTORY include/skipfree DESTINATION ${include_dir})
install(EXPORT skipfree NAMESPACE skipfree:: FILE skipfreeTargets.cmake
  DESTINATION ${lib_dir}/cmake/skipfree)

cmake_path(ABSOLUTE_PATH lib_dir BASE_DIRECTORY "${CMAKE_INSTALL_PREFIX}" OUTPUT_VARIABLE full_lib)
cmake_path(ABSOLUTE_PATH include_dir BASE_DIRECTORY "${CMAKE_INSTALL_PREFIX}"
  OUTPUT_VARIABLE full_include)
file(RELATIVE_PATH lib_to_include "${full_lib}" "${full_include}")
configure_file(cmake/skipfree.pc.in skipfree.pc @ONLY)
configure_file(cmake/skipfreeConfig.cmake.in skipfreeConfig.cmake @ONLY)
write_basic_package_version_file(skipfreeConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/skipfree.pc" DESTINATION ${lib_dir}/pkgconfig)
install(FILES "${CMAKE_CURRENT_BINARY_DIR}/skipfreeConfig.cmake"
  "${CMAKE_CURRENT_BINARY_DIR}/skipfreeConfigVersion.cmake" DESTINATION ${lib_dir}/cmake/skipfree)
