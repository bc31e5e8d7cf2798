# Compiles KERNEL_SOURCES into the namespace jsr::NAME, adds that to jsr_core, and extends BACKENDS.
# FEATURES are those that the CPU must have, by the names that -m and __builtin_cpu_supports share.
function(jsr_add_backend name)
  cmake_parse_arguments(PARSE_ARGV 1 BACKEND "" "" "FEATURES;OPTIONS")
  add_library(jsr_${name} OBJECT ${KERNEL_SOURCES})
  target_link_libraries(jsr_${name} PRIVATE jsr_options)
  target_compile_definitions(jsr_${name} PRIVATE JSR_BACKEND=${name})
  target_compile_options(jsr_${name} PRIVATE ${BACKEND_OPTIONS})

  set(supported true)
  foreach(feature ${BACKEND_FEATURES})
    target_compile_options(jsr_${name} PRIVATE -m${feature})
    string(APPEND supported " && __builtin_cpu_supports(\"${feature}\")")
  endforeach()
  set(BACKENDS "${BACKENDS} X(${name}, ${supported}, __VA_ARGS__)" PARENT_SCOPE)

  if(BACKEND_FEATURES)
    jsr_link_sealed(${name})
  else()
    target_sources(jsr_core PRIVATE $<TARGET_OBJECTS:jsr_${name}>)
  endif()
endfunction()

# A linker keeps any one copy of an inline function, such as those of std::vector, so portable code
# could be given a copy with instructions that the CPU lacks. To rule that out, the back end is
# linked into one object in which every symbol outside its own namespace is local.
function(jsr_link_sealed name)
  set(objects $<TARGET_OBJECTS:jsr_${name}>)
  set(sealed ${CMAKE_BINARY_DIR}/${name}_sealed.o)
  string(LENGTH ${name} length)
  set(own_symbols "_ZN3jsr${length}${name}*")
  set(link ${CMAKE_CXX_COMPILER} -r -nostdlib ${objects} -o ${sealed})
  if(APPLE)
    set_target_properties(jsr_${name} PROPERTIES CXX_VISIBILITY_PRESET default)
    set(commands COMMAND ${link} -Wl,-exported_symbol,_${own_symbols})
  else()
    set(commands COMMAND ${link} COMMAND ${CMAKE_OBJCOPY} --remove-section=.group --wildcard
                                         --keep-global-symbol=${own_symbols} ${sealed})
  endif()
  # objcopy can make neither "unique" symbols nor those of link-time optimisation local.
  target_compile_options(jsr_${name} PRIVATE -fno-lto $<$<CXX_COMPILER_ID:GNU>:-fno-gnu-unique>)
  add_custom_command(OUTPUT ${sealed} ${commands} DEPENDS jsr_${name} ${objects}
                     COMMAND_EXPAND_LISTS VERBATIM)
  target_sources(jsr_core PRIVATE ${sealed})
endfunction()
