cmake_minimum_required(VERSION 3.16)
project(KrylithExamples C CXX Fortran)

find_package(Krylith 0.1 REQUIRED)

add_executable(solve_c solve.c)
target_link_libraries(solve_c Krylith::static)

add_executable(solve_fortran ${Krylith_FORTRAN_MODULE} solve.f90)
target_link_libraries(solve_fortran Krylith::krylith)

find_package(Eigen3 3.3 REQUIRED NO_MODULE)
add_executable(solve_eigen eigen.cpp)
target_link_libraries(solve_eigen Krylith::krylith Eigen3::Eigen)
