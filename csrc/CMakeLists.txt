# add_subdirectory() this folder, and link hums::hums. In an exported bundle, it includes the tables.
cmake_minimum_required(VERSION 3.13)
project(hums LANGUAGES C)

include(${CMAKE_CURRENT_LIST_DIR}/sources.cmake)
add_library(hums STATIC ${HUMS_SOURCES})
add_library(hums::hums ALIAS hums)
target_include_directories(hums PUBLIC ${HUMS_HEADERS})
target_compile_features(hums PUBLIC c_std_99)
if(CMAKE_C_COMPILER_ID MATCHES "GNU|Clang")
    # With --gc-sections, an image then pays only for the functions that it calls.
    target_compile_options(hums PRIVATE -ffunction-sections -fdata-sections)
endif()

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR
   AND EXISTS ${PROJECT_SOURCE_DIR}/hums.h
   AND NOT CMAKE_CROSSCOMPILING)
    add_executable(hums_example example/main.c)
    target_link_libraries(hums_example PRIVATE hums::hums)
endif()
