"""Builds the C evaluator once, then the Cython modules and the C library from its objects."""

import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

C_DIR = Path("hlbl/_core/c")
HEADERS = [str(path) for path in sorted([*C_DIR.rglob("*.h"), *C_DIR.rglob("*.inc")])]
# The vector paths take longest, and the baseline most of all, so they start first.
_PATHS = sorted(C_DIR.glob("path_*.c"), reverse=True)
C_SOURCES = [str(path) for path in [*_PATHS, *sorted(set(C_DIR.glob("*.c")) - set(_PATHS))]]
BOUNDS_CHECK = bool(os.environ.get("HLBL_BOUNDS_CHECK"))
# A checked build is for tests, where compiling takes longer than running.
OPTIMISATION = "-O1" if BOUNDS_CHECK else "-O3"
FLAGS = [OPTIMISATION, "-g0", "-ffp-contract=fast", "-fno-math-errno"]
C_FLAGS = [*FLAGS, "-std=c11", "-fvisibility=hidden"]
# Code that runs once, at import, is not worth optimising; nor are modules without loops of their own.
CYTHON_FLAGS = [*FLAGS, '-DCYTHON_SMALL_CODE=__attribute__((optimize("O0")))', "-Wno-attributes"]
BINDINGS = ("lepton_loop", "plans", "quarks", "site_sums")
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": BOUNDS_CHECK,
    "initializedcheck": BOUNDS_CHECK,
    "wraparound": False,
    "cdivision": True,
    "binding": False,  # nothing inspects the compiled functions, and plain ones compile faster
}
# Cython's memoryview code takes longer to compile than most modules, so they share one copy of it.
SHARED = "hlbl._core._cyutility"

PKG_CONFIG = (C_DIR / "hlbl.pc.in").read_text()
VERSION = re.findall(r'__version__ = "(.+)"', Path("hlbl/_support/version.py").read_text())[0]


class BuildExtensions(build_ext):
    def build_extensions(self) -> None:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            compiling = pool.map(self.compile_c, C_SOURCES)
            self.translate_cython()  # on one core, so the C library is compiled meanwhile
            objects = list(compiling)
        self.compiler.create_static_lib(objects, "evaluator", output_dir=self.build_temp)
        for extension in self.extensions:
            extension.extra_objects = [str(Path(self.build_temp, "libevaluator.a"))]
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()
        self.link_c_library(objects)
        self.archive_for_kqed(objects)

    def translate_cython(self) -> None:
        translated = cythonize(
            self.extensions,
            build_dir="build/checked" if BOUNDS_CHECK else "build/cython",
            compiler_directives=DIRECTIVES,
            shared_utility_qualified_name=SHARED,
        )
        sources = {extension.name: extension.sources for extension in translated}
        for extension in self.extensions:
            extension.sources = sources[extension.name]

    def compile_c(self, source: str) -> str:
        return self.compiler.compile([source], self.build_temp, extra_postargs=C_FLAGS, depends=HEADERS)[0]

    def link_c_library(self, objects: list[str]) -> None:
        folder = Path(self.build_lib, "hlbl", "lib")
        (folder / "pkgconfig").mkdir(parents=True, exist_ok=True)
        if sys.platform == "darwin":
            name, flags = "libhlbl.dylib", ["-dynamiclib", "-install_name", "@rpath/libhlbl.dylib"]
        else:
            name, flags = "libhlbl.so", ["-shared", "-Wl,-soname,libhlbl.so", "-ldl"]
        # Not Python's link command, which can carry the interpreter's own paths.
        link = [*self.compiler.linker_exe, *objects, *flags, "-lm", "-o", str(folder / name)]
        subprocess.run(link, check=True)
        text = PKG_CONFIG.replace("@VERSION@", VERSION).replace("@INCLUDE@", "_core/c/include")
        (folder / "pkgconfig" / "hlbl.pc").write_text(text)

    def archive_for_kqed(self, objects: list[str]) -> None:
        """include/KQED.h and lib/libKQED.a, where the configure scripts of KQED's callers look."""
        table = [("HLBL_BUILT_IN_TABLE", '"tables/kernel.h5"')]
        with_table = self.compiler.compile(
            [str(C_DIR / "locate.c")], f"{self.build_temp}/static", table, extra_postargs=C_FLAGS
        )
        others = [name for name in objects if Path(name).stem != "locate"]
        package = Path(self.build_lib, "hlbl")
        (package / "lib" / "libKQED.a").unlink(missing_ok=True)
        self.compiler.create_static_lib(others + with_table, "KQED", output_dir=str(package / "lib"))
        shutil.copytree(C_DIR / "include", package / "include", dirs_exist_ok=True)

    def copy_extensions_to_source(self) -> None:
        super().copy_extensions_to_source()
        for name in ("lib", "include"):
            shutil.copytree(Path(self.build_lib, "hlbl", name), Path("hlbl", name), dirs_exist_ok=True)
        # A wheel has these folders inside the package.
        for name, source in (("tables", "../tables"), ("validation_data", "../validation/data")):
            if not Path("hlbl", name).exists():
                Path("hlbl", name).symlink_to(source)


extensions = [
    Extension(
        f"hlbl._core.{source.stem}",
        [str(source)],
        include_dirs=[str(C_DIR)],
        depends=HEADERS + C_SOURCES,
        extra_compile_args=CYTHON_FLAGS + ["-O1"] * (source.stem in BINDINGS),
    )
    for source in sorted(Path("hlbl/_core").glob("*.pyx"))
]
shared = Extension(SHARED, [], extra_compile_args=[*CYTHON_FLAGS, "-O1"])
setup(ext_modules=[shared, *extensions], cmdclass={"build_ext": BuildExtensions})
