"""Compiles each core module that has a .pxd. Without a C compiler the plain files run."""

import re
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, ExecError, PlatformError

TYPES = sorted(Path("cext").rglob("*.pxd"))
MODULES = [types.relative_to("cext").with_suffix("") for types in TYPES]
SOURCES = {".".join(module.parts): f"firmware_py/{module.as_posix()}.py" for module in MODULES}
# Cython's own helpers, once for all modules.
SHARED = "gasctl.core._cyutility"
# A fused multiply-add or a reordered sum would give other bits than the interpreters do.
# MSVC has no flag against fusing, so the source says it.
FLAGS = ["-O3", "-fno-fast-math", "-ffp-contract=off", "-g0"]
MSVC_FLAGS = ["/O2", "/fp:precise"]
UNFUSED = "#ifdef _MSC_VER\n#pragma fp_contract(off)\n#endif\n"
STRIP = ["-Wl,-x"] if sys.platform == "darwin" else ["-s"]

Path("build/cython").mkdir(parents=True, exist_ok=True)
extensions = cythonize(
    [
        Extension(
            name,
            [source],
            define_macros=[("Py_LIMITED_API", "0x030B0000")],
            py_limited_api=True,
            depends=[str(path) for path in TYPES],
        )
        for name, source in {**SOURCES, SHARED: "build/cython/_cyutility.c"}.items()
    ],
    shared_utility_qualified_name=SHARED,
    include_path=["cext"],
    build_dir="build/cython",
    force=True,  # Cython does not notice a change to a .pxd on the include path
    compiler_directives={
        "language_level": 3,
        "annotation_typing": False,
        "boundscheck": False,
        "wraparound": False,
        "initializedcheck": False,
        "cdivision": True,
        "auto_pickle": True,  # for Controller.copy; `__init__` must set each array
    },
)


# The hot loops get a second copy for AVX2, chosen when the module is loaded. AVX2 has no fused
# multiply-add, so the bits are the same. Cython has no syntax for the attribute.
HOT_LOOPS = {"Matrix_add_product", "Solver_violations", "Surface_locate"}
HOT_LOOPS |= {"Factor_solve", "Factor_forward", "Factor_backward", "Factor_remove"}
HOT = re.compile(rf"^static \w+ __pyx_f_\w+({'|'.join(HOT_LOOPS)})\(", re.MULTILINE)
CLONES = """\
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
__attribute__((target_clones("avx2", "default")))
#endif
"""
# Cython 3.3 does not check this import, so Ctrl-C during it would end in a segmentation fault.
UNCHECKED = 'inspect = PyImport_ImportModule("inspect");'
uncloned = set(HOT_LOOPS)
for source in (Path(name) for extension in extensions for name in extension.sources):
    code = source.read_text(encoding="utf-8")
    uncloned -= set(HOT.findall(code))
    code = HOT.sub(lambda found: CLONES + found[0], code)
    code = code.replace(UNCHECKED, f"{UNCHECKED} if (!inspect) return -1;")
    code = code.replace("\n", f"\n{UNFUSED}", 1)  # Cython knows its own files by their first line
    source.write_text(code, encoding="utf-8")
if uncloned:
    raise SystemExit(f"No AVX2 copy is made of {sorted(uncloned)}. Update HOT_LOOPS in setup.py.")


class BuildAllOrNone(build_ext):
    """Compiled modules call into each other, so a part of them is of no use."""

    def build_extensions(self) -> None:
        msvc = self.compiler.compiler_type == "msvc"
        self.parallel = not msvc  # threads would race to set MSVC up
        for extension in self.extensions:
            extension.extra_compile_args = MSVC_FLAGS if msvc else FLAGS
            extension.extra_link_args = [] if msvc else STRIP
        try:
            super().build_extensions()
        except (CCompilerError, ExecError, PlatformError) as error:
            self.warn(f"the core could not be compiled, so the plain files will run: {error}")
            for extension in self.extensions:
                extension.optional = True
                Path(self.get_ext_fullpath(extension.name)).unlink(missing_ok=True)


setup(
    packages=[
        *find_packages("firmware_py"),
        *find_packages("tools", include=["gasctl_tools*"]),
        "gasctl_boards",
    ],
    ext_modules=extensions,
    cmdclass={"build_ext": BuildAllOrNone},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
