# Which Python to install for, and where it looks for packages.

function(python_imports python module result)
    execute_process(COMMAND "${python}" -c "import ${module}"
        RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
    string(COMPARE EQUAL "${status}" 0 found)
    set(${result} ${found} PARENT_SCOPE)
endfunction()

# The first python3 on the PATH is often not the one that GNU Radio was built for. An environment
# that is installed into has only its own Python, and one that is active comes first.
function(find_gnuradio_python result)
    set(candidates "${PYTHON_EXECUTABLE}")
    set(advice "")
    if(NOT PYTHON_EXECUTABLE AND EXISTS "${CMAKE_INSTALL_PREFIX}/conda-meta")
        set(candidates "${CMAKE_INSTALL_PREFIX}/bin/python3")
        set(advice "Install it there: conda install -c conda-forge gnuradio")
    elseif(NOT PYTHON_EXECUTABLE)
        string(REPLACE ":" ";" candidates "/usr/bin:$ENV{PATH}")
        if(EXISTS "${CMAKE_INSTALL_PREFIX}/pyvenv.cfg")
            list(PREPEND candidates "${CMAKE_INSTALL_PREFIX}/bin")
        elseif(DEFINED ENV{CONDA_PREFIX})
            list(PREPEND candidates "$ENV{CONDA_PREFIX}/bin")
        endif()
        list(TRANSFORM candidates APPEND /python3)
    endif()
    foreach(python IN LISTS candidates)
        python_imports("${python}" gnuradio.gr found)
        if(found)
            set(${result} "${python}" PARENT_SCOPE)
            return()
        endif()
    endforeach()
    if(PYTHON_EXECUTABLE OR advice)
        message(FATAL_ERROR "${candidates} cannot import GNU Radio. ${advice}")
    endif()
    message(FATAL_ERROR "No python3 here imports GNU Radio. Install GNU Radio 3.10, or name its "
        "Python with -DPYTHON_EXECUTABLE=...")
endfunction()

# The conda environment that this Python belongs to, or nothing.
function(find_conda_prefix python result)
    execute_process(COMMAND "${python}" -c "import sys; print(sys.prefix, end='')"
        OUTPUT_VARIABLE prefix)
    if(NOT EXISTS "${prefix}/conda-meta")
        set(prefix "")
    endif()
    set(${result} "${prefix}" PARENT_SCOPE)
endfunction()

function(require_modules python)
    set(missing "")
    foreach(module IN LISTS ARGN)
        python_imports("${python}" ${module} found)
        if(NOT found)
            string(APPEND missing " python3-${module}")
        endif()
    endforeach()
    find_conda_prefix("${python}" conda)
    if(missing AND conda)
        string(REPLACE "python3-zmq" "pyzmq" missing "${missing}")
        string(REPLACE "python3-" "" missing "${missing}")
        message(FATAL_ERROR "${python} lacks packages:\n  conda install -c conda-forge${missing}")
    elseif(missing)
        message(FATAL_ERROR "${python} lacks packages. On Debian and Ubuntu:\n"
            "  sudo apt-get install${missing}")
    endif()
    python_imports("${python}" sigmf found)
    if(NOT found)
        message(STATUS "gr-pnc: without the Python package sigmf, recordings can only be read")
    endif()
endfunction()

# The nearest folder under the prefix that this Python searches, or else the usual one.
function(find_package_dir python result)
    if(GR_PYTHON_DIR)
        set(${result} "${GR_PYTHON_DIR}" PARENT_SCOPE)
        return()
    endif()
    execute_process(COMMAND "${python}" -c [[
import os, site, sys
found = [os.path.relpath(path, sys.argv[1]) for path in site.getsitepackages()]
usual = "lib/python%d.%d/site-packages" % sys.version_info[:2]
print(next((path for path in found if path.startswith("lib")), usual), end="")
]] "${CMAKE_INSTALL_PREFIX}" OUTPUT_VARIABLE folder)
    set(${result} "${folder}" PARENT_SCOPE)
endfunction()
