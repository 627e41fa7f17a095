# For `colcon build` alone, to which it hands what the Makefile builds. See docs/ros.md.
cmake_minimum_required(VERSION 3.16)
project(plumbline NONE)
find_package(ament_cmake_core REQUIRED)

set(PLUMBLINE_BUILD "${CMAKE_BINARY_DIR}/make" CACHE STRING "The Makefile's build folder")
set(PLUMBLINE_MAKE_ARGS "" CACHE STRING "More arguments for make, such as CUDA=")
cmake_host_system_information(RESULT cores QUERY NUMBER_OF_LOGICAL_CORES)
add_custom_target(programs ALL
  COMMAND ${CMAKE_COMMAND} -E env --unset=MAKEFLAGS make -s -j${cores} BUILD=${PLUMBLINE_BUILD} ${PLUMBLINE_MAKE_ARGS}
          all ${PLUMBLINE_BUILD}/plumbline-ros
  WORKING_DIRECTORY ${CMAKE_SOURCE_DIR} VERBATIM)

get_filename_component(built "${PLUMBLINE_BUILD}" ABSOLUTE)
install(PROGRAMS ${built}/plumbline DESTINATION bin)
install(PROGRAMS ${built}/plumbline-ros DESTINATION lib/plumbline)
foreach(library libplumbline-cuda.so liblaszip.so.8)
  install(FILES ${built}/${library} DESTINATION lib/plumbline OPTIONAL)
endforeach()
foreach(part generator_c typesupport_c typesupport_fastrtps_c typesupport_introspection_c)
  install(FILES ${built}/libtf2_msgs__rosidl_${part}.so DESTINATION lib/plumbline OPTIONAL)
endforeach()
install(FILES packaging/ros/plumbline.launch.xml DESTINATION share/plumbline/launch)
install(FILES packaging/ros/plumbline.yaml packaging/ros/plumbline.rviz DESTINATION share/plumbline/config)
ament_package()
