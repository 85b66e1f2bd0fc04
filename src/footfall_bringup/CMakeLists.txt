cmake_minimum_required(VERSION 3.16)
project(footfall_bringup NONE)

find_package(ament_cmake REQUIRED)
get_filename_component(root "${CMAKE_CURRENT_SOURCE_DIR}/../.." ABSOLUTE)
install(DIRECTORY "${root}/config" "${root}/launch" "${root}/rviz" DESTINATION share/${PROJECT_NAME})
ament_package()
