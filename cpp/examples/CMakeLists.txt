# A project of its own, built against an installed overchoice.
cmake_minimum_required(VERSION 3.26)
project(best_assortment LANGUAGES CXX)

find_package(overchoice 0.1 REQUIRED)
add_executable(best_assortment best_assortment.cpp)
target_link_libraries(best_assortment PRIVATE overchoice::overchoice)
