# A linker keeps any one copy of an inline function, such as those of std::vector, so portable code
# could be given a copy with instructions that the CPU lacks. To rule that out, this script appends
# .BACKEND to each symbol that LIBRARY defines outside the namespace jsr::BACKEND.
execute_process(COMMAND ${NM} --defined-only -P ${LIBRARY} OUTPUT_VARIABLE table RESULT_VARIABLE failed)
if(failed)
  message(FATAL_ERROR "${NM} cannot read ${LIBRARY}")
endif()
string(REGEX MATCHALL "\n[^ \n]+ [A-Za-z] " symbols "${table}")
list(TRANSFORM symbols REPLACE "^\n([^ ]+) . $" "\\1")
list(REMOVE_DUPLICATES symbols)

string(LENGTH ${BACKEND} length)
list(FILTER symbols EXCLUDE REGEX "3jsr${length}${BACKEND}|@${BACKEND}@jsr@")
# The descriptions of types hold no code, and exceptions are caught by their addresses.
list(FILTER symbols EXCLUDE REGEX "^_?_ZT[IS]")
# Nor are sections and markers renamed. MinGW's .refptr symbols are pointers, which may be to code.
list(FILTER symbols INCLUDE REGEX "^([^.@]|[.]refptr[.])")

list(TRANSFORM symbols REPLACE "^(.+)$" "\\1 \\1.${BACKEND}\n")
string(JOIN "" renames ${symbols})
file(WRITE ${LIBRARY}.renames "${renames}")
execute_process(COMMAND ${OBJCOPY} --redefine-syms=${LIBRARY}.renames ${LIBRARY} RESULT_VARIABLE failed)
if(failed)
  message(FATAL_ERROR "${OBJCOPY} cannot rename the symbols of ${LIBRARY}")
endif()
