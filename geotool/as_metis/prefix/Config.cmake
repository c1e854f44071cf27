# geotool in place of @PACKAGE@. Link against the target @PACKAGE@::@PACKAGE@.
get_filename_component(_geotool_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
set(@PACKAGE@_INCLUDE_DIRS "${_geotool_prefix}/include")
set(@PACKAGE@_LIBRARIES "${_geotool_prefix}/lib/lib@LIBRARY@.so")

if(NOT TARGET @PACKAGE@::@PACKAGE@)
  add_library(@PACKAGE@::@PACKAGE@ SHARED IMPORTED)
  set_target_properties(@PACKAGE@::@PACKAGE@ PROPERTIES
    IMPORTED_LOCATION "${@PACKAGE@_LIBRARIES}"
    INTERFACE_INCLUDE_DIRECTORIES "${@PACKAGE@_INCLUDE_DIRS}")
endif()
