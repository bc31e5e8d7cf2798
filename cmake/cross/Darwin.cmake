# Zig's Clang, which brings the headers of macOS and a linker for it.
set(CMAKE_SYSTEM_NAME Darwin)
set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)
find_program(CMAKE_AR llvm-ar REQUIRED)
find_program(CMAKE_RANLIB llvm-ranlib REQUIRED)
find_program(CMAKE_INSTALL_NAME_TOOL NAMES llvm-install-name-tool true REQUIRED)
