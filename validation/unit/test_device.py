"""hlbl_device.h on the host, under OpenCL, and through nvcc and hipcc.

What a machine lacks is skipped, with the reason. With HLBL_ALL_TOOLS set, it is a failure.
"""

import os
import re
import shutil
from pathlib import Path

import pytest
from support import HLBL, ROOT, run

C_CODE, PROGRAMS = ROOT / "hlbl" / "_core" / "c", ROOT / "validation" / "unit" / "c"
DEVICE = C_CODE / "device"


def needs(what, is_there):
    if not is_there:
        (pytest.fail if os.environ.get("HLBL_ALL_TOOLS") else pytest.skip)(f"this machine has no {what}")


def compile_check(*flags, status=0):
    library = run(*HLBL, "config", "--cflags", "--libs").stdout.split()
    return run(
        "c++", "-O2", "-Wall", "-Werror", DEVICE / "check.cpp", *library, *flags, "-o", "check", status=status
    )


def assert_agrees(output):
    errors = [float(error) for error in re.findall(r"\S+e-\d+", output)]
    assert len(errors) == 4 and 0 < max(errors) < 1e-6 and "passed" in output


@pytest.mark.parametrize("compiler", ["cc -std=c99 -pedantic -x c", "c++ -std=c++11 -pedantic -x c++"])
def test_the_header_is_standard_and_has_no_state(compiler):
    Path("use.c").write_text(
        '#include "hlbl_device.h"\nvoid (*use)(hlbl_device_table, '
        "hlbl_device_variant, const double *, const double *, double *) = hlbl_device_kernel;\n"
    )
    run(*compiler.split(), "-Wall", "-Wextra", "-Werror", f"-I{DEVICE}", "-c", "use.c")
    symbols = [line.split()[-2:] for line in run("nm", "use.o").stdout.splitlines()]
    assert [name.strip("_") for kind, name in symbols if kind in "bBdDC"] == ["use"]


@pytest.mark.parametrize("fused", [False, True])
def test_on_the_host(fused):
    has_fma = Path("/proc/cpuinfo").exists() and " fma " in Path("/proc/cpuinfo").read_text()
    compile_check(*(["-ffp-contract=fast", *["-mfma"] * has_fma] if fused else ["-ffp-contract=off"]))
    assert_agrees(run("./check", 4096).stdout)


@pytest.mark.parametrize("options", ["", "-DNO_FMA"])
def test_under_opencl(options):
    needs("OpenCL headers", compile_check("-DHLBL_OPENCL", "-lOpenCL", status=None).returncode == 0)
    shutil.copytree(DEVICE, "device")
    done = run("./check", 4096, f"-Idevice {options}", status=None)
    needs("OpenCL device", "OpenCL's error -1" not in done.stderr)
    assert_agrees(done.stdout)


@pytest.mark.long
def test_the_cuda_prefix_serves_kqeds_callers(monkeypatch):
    needs("nvcc", shutil.which("nvcc"))
    example = run(*HLBL, "build-cuda", "--help").stdout.splitlines()[-1].split()[1:]
    os.mkdir("my folder")
    with monkeypatch.context() as patch:
        patch.chdir("my folder")
        run(*HLBL, *example)
        assert "--force" in run(*HLBL, *example, status=1).stderr
    os.rename("my folder/hlbl-cuda", "prefix")
    run("c++", "-Wall", "-Werror", "-Iprefix/include", "-c", PROGRAMS / "cuda_host.cpp")
    run("nvcc", "-arch=sm_90", "-Iprefix/include", "-dc", PROGRAMS / "cuda_caller.cu")
    objects = ["cuda_host.o", "cuda_caller.o", "-Lprefix/lib", "-lKQED_cuda"]
    report = run("nvcc", "-arch=sm_90", "-Xnvlink", "-v", *objects, "-o", "caller").stderr
    assert 0 < int(re.search(r"five_kernels.*\n.* (\d+) stack", report)[1]) <= 2048
    for program, without_gpu in (("./caller", 1), ("prefix/bin/hlbl-device-check", 2)):
        done = run(program, 64, status=None)
        assert done.returncode == 0 or (done.returncode == without_gpu and "hlbl: " in done.stderr), done


def test_both_builds_cap_the_librarys_registers_alone(call):
    stand_in = Path("nvcc").resolve()
    stand_in.write_text(f'#!/bin/sh\necho "$@" >> "{stand_in}.log"\ntouch check check.o kqed_cuda.o\n')
    stand_in.chmod(0o755)
    assert call("build-cuda prefix --max-registers 128 --nvcc ./nvcc").err == ""
    planned = run("make", "-n", "-C", C_CODE, "install-cuda", "MAX_REGISTERS=128").stdout
    for commands in (Path("nvcc.log").read_text(), planned):
        capped = [line for line in commands.splitlines() if "-maxrregcount=128" in line]
        assert len(capped) == 1 and "kqed_cuda.cu" in capped[0]


def test_an_impossible_cap_is_refused(call):
    assert "1 to 255" in call("build-cuda prefix --max-registers 0", 2).err


def test_a_missing_compiler_is_named(call):
    assert "no-such-nvcc is not on the PATH" in call("build-cuda prefix --nvcc no-such-nvcc", 1).err


def test_it_compiles_as_hip():
    if not shutil.which("hipcc"):
        pytest.skip("this machine has no hipcc")
    flags = ["--offload-arch=gfx90a", "-std=c++14", f"-I{C_CODE / 'include'}"]
    run("hipcc", *flags, "-x", "hip", "-c", DEVICE / "check.cpp", env={"HIP_PLATFORM": "amd"})
    assert b"gfx90a" in Path("check.o").read_bytes()
