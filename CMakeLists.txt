# The package is ament_cmake, because ament_python cannot generate messages.
cmake_minimum_required(VERSION 3.18)
project(damp_ros)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)  # colcon sets none, and Eigen is slow unoptimised
endif()

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)
find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module)

# Where pip has supplied the headers, they are found beside the interpreter's packages.
execute_process(
  COMMAND "${Python3_EXECUTABLE}" -c "import sysconfig; print(sysconfig.get_path('purelib'))"
  OUTPUT_VARIABLE site_packages OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(pybind11 CONFIG REQUIRED HINTS "${site_packages}/pybind11")
find_package(Eigen3 CONFIG REQUIRED HINTS "${site_packages}/cmeel.prefix")

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/Keypoints2D.msg msg/Keypoints3D.msg msg/PoseEstimate.msg
  DEPENDENCIES geometry_msgs std_msgs)

# That exports NumPy's include folder, which CMake refuses if the environment is inside the checkout.
set(generated ${PROJECT_NAME}__rosidl_generator_py)
if(TARGET ${generated})
  get_property(folders TARGET ${generated} PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
  set_property(TARGET ${generated} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "$<BUILD_INTERFACE:${folders}>")
endif()

file(GLOB kernel_sources CONFIGURE_DEPENDS src/*/*.cpp)
pybind11_add_module(_kernel NO_EXTRAS ${kernel_sources})
target_compile_features(_kernel PRIVATE cxx_std_17)
target_include_directories(_kernel PRIVATE src)
target_compile_options(_kernel PRIVATE -Wall -Wextra -fno-math-errno)
# Eigen is slow to compile, so the maths is built four files at a time. The bindings stay apart,
# which bounds the memory, and gain little from more optimisation. setup.py does the same.
file(GLOB bindings src/python/*.cpp)
set_target_properties(_kernel PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 4)
set_source_files_properties(${bindings} PROPERTIES
  SKIP_UNITY_BUILD_INCLUSION ON COMPILE_OPTIONS $<$<CONFIG:Release>:-O1>)
target_link_libraries(_kernel PRIVATE Eigen3::Eigen)

set(python_dir "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
install(TARGETS _kernel DESTINATION "${python_dir}")
install(DIRECTORY config msg resource DESTINATION "${python_dir}/share")
install(DIRECTORY config launch resource DESTINATION share/${PROJECT_NAME})

function(install_command name module interrupted)
  configure_file(tools/command.in "commands/${name}" @ONLY)
  foreach(destination ${ARGN})
    install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/commands/${name}" DESTINATION ${destination})
  endforeach()
endfunction()
install_command(damp cli 130 lib/${PROJECT_NAME} bin)
foreach(node pose_node managed_pose_node replay_node simulator monitor player docking)
  string(REPLACE "_node" "" stem ${node})
  install_command(${node} nodes.${stem}_node 0 lib/${PROJECT_NAME})
endforeach()

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 3600
    APPEND_ENV "PATH=${CMAKE_INSTALL_PREFIX}/lib/${PROJECT_NAME}")
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

# Before Lyrical, ament_python_install_package clashes with the generated messages, so this is a
# plain install. It must replace their empty __init__.py, which Lyrical installs in ament_package.
install(DIRECTORY damp_ros/ DESTINATION "${python_dir}" PATTERN __pycache__ EXCLUDE PATTERN "*.so" EXCLUDE)
