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
HEADERS = [str(path) for path in sorted(C_DIR.rglob("*.h"))]
C_SOURCES = [str(path) for path in sorted(C_DIR.glob("*.c"))]
FLAGS = ["-O3", "-g0", "-ffp-contract=fast", "-fno-math-errno"]
C_FLAGS = [*FLAGS, "-std=c11", "-fvisibility=hidden"]
BOUNDS_CHECK = bool(os.environ.get("HLBL_BOUNDS_CHECK"))

PKG_CONFIG = (C_DIR / "hlbl.pc.in").read_text()
VERSION = re.findall(r'__version__ = "(.+)"', Path("hlbl/_support/version.py").read_text())[0]


class BuildExtensions(build_ext):
    def build_extensions(self) -> None:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            objects = list(pool.map(self.compile_c, C_SOURCES))
        self.compiler.create_static_lib(objects, "evaluator", output_dir=self.build_temp)
        for extension in self.extensions:
            extension.extra_objects = [str(Path(self.build_temp, "libevaluator.a"))]
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()
        self.link_c_library(objects)
        self.archive_for_kqed(objects)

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
        extra_compile_args=FLAGS,
    )
    for source in sorted(Path("hlbl/_core").glob("*.pyx"))
]
# Cython's memoryview code takes longer to compile than most modules, so they share one copy of it.
SHARED = "hlbl._core._cyutility"
extensions.append(Extension(SHARED, [], extra_compile_args=["-O2", "-g0"]))
directives = {
    "language_level": 3,
    "boundscheck": BOUNDS_CHECK,
    "initializedcheck": BOUNDS_CHECK,
    "wraparound": False,
    "cdivision": True,
}
build_dir = "build/checked" if BOUNDS_CHECK else "build/cython"
setup(
    ext_modules=cythonize(
        extensions, build_dir=build_dir, compiler_directives=directives, shared_utility_qualified_name=SHARED
    ),
    cmdclass={"build_ext": BuildExtensions},
)
