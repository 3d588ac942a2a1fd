# Sets HUMS_SOURCES and HUMS_HEADERS. A bundle keeps its headers beside its sources.
file(GLOB HUMS_SOURCES CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/hums_*.c)
if(EXISTS ${CMAKE_CURRENT_LIST_DIR}/hums.h)
    set(HUMS_HEADERS ${CMAKE_CURRENT_LIST_DIR})
else()
    set(HUMS_HEADERS ${CMAKE_CURRENT_LIST_DIR}/include)
endif()
