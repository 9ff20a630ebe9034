# Installs gr-pnc as an out-of-tree module. It is all Python, so nothing is compiled here and
# GNU Radio's headers are not needed.
cmake_minimum_required(VERSION 3.16)
project(gr-pnc LANGUAGES NONE)

set(PYTHON_EXECUTABLE "" CACHE FILEPATH "The Python that imports GNU Radio (found if empty)")
set(GR_PYTHON_DIR "" CACHE STRING "Where the package goes, from the prefix (found if empty)")

include(cmake/Python.cmake)
find_gnuradio_python(python)
require_modules("${python}" numpy numba scipy matplotlib zmq tqdm)
find_conda_prefix("${python}" conda)
if(conda AND CMAKE_INSTALL_PREFIX_INITIALIZED_TO_DEFAULT)
    set(CMAKE_INSTALL_PREFIX "${conda}" CACHE PATH "Where gr-pnc is installed" FORCE)
endif()
find_package_dir("${python}" package_dir)

set(full_package_dir "${package_dir}")
if(NOT IS_ABSOLUTE "${package_dir}")
    set(full_package_dir "${CMAKE_INSTALL_PREFIX}/${package_dir}")
endif()
message(STATUS "gr-pnc: for ${python}, into ${full_package_dir}")

# The installed command names its Python and finds its package from its own place, so that it
# works under any prefix. A first line of "#!PYTHON" would fail on a path with a space.
file(RELATIVE_PATH from_bin "${CMAKE_INSTALL_PREFIX}/bin" "${full_package_dir}")
file(READ apps/pnc command)
string(REPLACE "#!/usr/bin/env python3\n" "#!/bin/sh\n\"exec\" \"${python}\" \"$0\" \"$@\"\n"
    command "${command}")
string(REPLACE "\"../python\"" "\"${from_bin}\"" command "${command}")
file(WRITE "${CMAKE_BINARY_DIR}/pnc" "${command}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS apps/pnc)

install(PROGRAMS "${CMAKE_BINARY_DIR}/pnc" DESTINATION bin)
install(DIRECTORY python/gr_pnc DESTINATION "${package_dir}" PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION share/gnuradio/grc/blocks FILES_MATCHING PATTERN "*.yml")
install(DIRECTORY examples/ DESTINATION share/gnuradio/examples/pnc
    FILES_MATCHING PATTERN "*.grc" PATTERN __pycache__ EXCLUDE)
install(DIRECTORY examples/plugins examples/notebooks DESTINATION share/gnuradio/examples/pnc
    PATTERN __pycache__ EXCLUDE)
install(DIRECTORY docs/ DESTINATION share/doc/gr-pnc/docs OPTIONAL)
install(FILES README.md LICENSE DESTINATION share/doc/gr-pnc)

add_custom_target(uninstall VERBATIM
    COMMAND "${CMAKE_COMMAND}" -P "${CMAKE_SOURCE_DIR}/cmake/Uninstall.cmake")

# One test for each folder and file of tests/. scripts/test fetches pytest into the checkout's
# .venv, so the tests take turns.
enable_testing()
file(GLOB_RECURSE test_files RELATIVE "${CMAKE_SOURCE_DIR}/tests" "tests/test_*.py")
list(TRANSFORM test_files REPLACE "/.*" "")
list(REMOVE_DUPLICATES test_files)
foreach(part IN LISTS test_files)
    string(REGEX REPLACE "^test_|\\.py$" "" name "${part}")
    add_test(NAME "${name}" COMMAND "${CMAKE_SOURCE_DIR}/scripts/test" "tests/${part}"
        WORKING_DIRECTORY "${CMAKE_SOURCE_DIR}")
    set_tests_properties("${name}" PROPERTIES RUN_SERIAL TRUE ENVIRONMENT "PNC_PYTHON=${python}")
endforeach()
