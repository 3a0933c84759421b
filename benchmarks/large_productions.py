"""How productions grow, as ratios within this run: python benchmarks/large_productions.py. One thread."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import itertools
import json
import tempfile
import tracemalloc
from pathlib import Path
from unittest import mock

import h5py
import numpy as np
from ratios import ONE, show

from hlbl.lattice import Ensemble, Geometry, estimate_amu, load_sums, run_sums
from hlbl.lattice.files.sums_file import line_of

RELEASED = Path(__file__).resolve().parents[1] / "validation" / "released" / "0.3.0" / "connected.jsonl"
YS, SOURCES, EXTENT = [[n] * 4 for n in range(1, 9)], 25, 32


def invented_sums(count):
    """The configuration, source, site, number of the y, and f of each."""
    generator = np.random.default_rng(0)
    for conf in range(count // (SOURCES * len(YS))):
        places = generator.choice(EXTENT**4, SOURCES, replace=False)
        sites = np.transpose(np.unravel_index(places, (EXTENT,) * 4)).tolist()
        values = generator.normal(0, 1e-10, (SOURCES, len(YS))).tolist()
        for source, k in itertools.product(range(SOURCES), range(len(YS))):
            yield conf, source, sites[source], k, values[source][k]


def lines_of_version_2(count):
    header, record = map(json.loads, RELEASED.read_text().splitlines()[:2])
    header["settings"]["ys"] = YS
    header["settings"]["geometry"]["extents"] = [EXTENT] * 4
    yield json.dumps(header)
    for number, (conf, _, site, k, f) in enumerate(invented_sums(count)):
        own = {"conf": str(conf), "origin": site, "vertex": k, "real": {"f": [f]}}
        checksums = {"input": [f"{number:016x}"], "stamp": f"{count + number:016x}"}
        yield json.dumps(record | own | checksums)


def lines_of_version_3(count):
    header, record = map(json.loads, itertools.islice(lines_of_version_2(count), 2))
    del header["settings"]["ys"]
    yield line_of(header | {"format_version": 3})[1].decode().strip()
    for number, (conf, source, site, k, f) in enumerate(invented_sums(count)):
        own = {
            "conf": str(conf),
            "source": str(source),
            "y": YS[k],
            "origin": site,
            "vertex": k,
            "run": "0" * 8,
        }
        checksums = {"input": [f"{number:016x}"], "stamp": f"{count + number:016x}"}
        yield line_of(record | own | checksums | {"real": {"f": [f]}})[1].decode().strip()


LINES = {2: lines_of_version_2, 3: lines_of_version_3}  # by the version of the format


def write_sums(count, version):
    path = Path(f"sums{count}_{version}.jsonl")
    with path.open("w") as file:
        file.writelines(f"{line}\n" for line in LINES[version](count))
    return path


def loading(count, version, rounds):
    path = write_sums(count, version)

    def parse():
        with path.open() as file:
            for line in file:
                json.loads(line)

    name = f"load_sums of {count} sums of version {version} over json.loads"
    show(name, lambda: load_sums(path), parse, rounds=rounds)
    return path


def memory(path, count):
    tracemalloc.start()
    load_sums(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{'its peak memory in bytes a sum':<62} {peak / count:6.0f}")


def origins():
    """A run without its inputs stops when it has read the table."""
    geometry = Geometry((16,) * 4, 0.1)
    sites = np.indices(geometry.extents).reshape(4, -1).T

    def start(count):
        rows = [(0, source, *site) for source, site in enumerate(sites[:count].tolist())]

        def job():
            try:
                run_sums("origins.jsonl", geometry, YS[:1], pihat="c{conf}_{origin}.npy", origins=rows)
            except (ValueError, OSError) as error:
                if "c0_0.npy" not in str(error):
                    raise
            Path("origins.jsonl").unlink(missing_ok=True)

        return job

    show("a table of origins with 2000 sources over 200", start(2000), start(200), rounds=3)


def loop_reads():
    """Sixteen sources on a ring, so that each loop is in two pairs at each y."""
    geometry = Geometry((16, 4, 4, 4), 0.1)
    loops = np.random.default_rng(0).normal(size=(2, 16, *geometry.extents, 4, 4))
    with h5py.File("loops.h5", "w") as file:
        for conf, source in np.ndindex(2, 16):
            file[f"c{conf}/s{source}"] = loops[conf, source]
    rows = [(conf, source, source, 0, 0, 0) for conf, source in np.ndindex(2, 16)]
    ys = [[n, 0, 0, 0] for n in range(1, 9)]
    sizes = []
    get_item, read_direct = h5py.Dataset.__getitem__, h5py.Dataset.read_direct

    def counted_item(dataset, *arguments, **options):
        data = get_item(dataset, *arguments, **options)
        sizes.append(data.nbytes)
        return data

    def counted_direct(dataset, dest, source_sel=None, dest_sel=None):
        read_direct(dataset, dest, source_sel, dest_sel)
        sizes.append(dest.nbytes if dest_sel is None else dest[dest_sel].nbytes)

    with mock.patch.multiple(h5py.Dataset, __getitem__=counted_item, read_direct=counted_direct):
        run_sums("loops.jsonl", geometry, ys, ONE, loops="loops.h5:c{conf}/s{origin}", origins=rows)
    print(f"{'(2+2) for eight y: how often each loop is read':<62} {sum(sizes) / loops.nbytes:6.2f}")


def bootstrap():
    y = np.linspace(0.1, 2, 20)
    f = np.random.default_rng(0).normal(size=(500, 20))
    seeds = itertools.count()  # the draws of one seed are kept
    show(
        "the bootstrap in Ensemble.analyse over that in estimate_amu",
        lambda: Ensemble(None, y, f).analyse(resampling="bootstrap", seed=next(seeds)),
        lambda: estimate_amu(y, f, resampling="bootstrap", seed=next(seeds)),
        rounds=3,
    )


def many_ensembles():
    y = np.linspace(0.1, 2, 10)
    f = np.random.default_rng(0).normal(size=(100, 200, 10))
    results = [Ensemble(None, y, own, name=f"E{k}").analyse() for k, own in enumerate(f)]

    def total(count):
        return lambda: sum(results[1:count], results[0]).error

    show("adding the results of 100 ensembles over 30", total(100), total(30), rounds=3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        origins()
        loop_reads()
        bootstrap()
        many_ensembles()
        for version in LINES:
            memory(loading(10**5, version, rounds=3), 10**5)
            loading(10**6, version, rounds=1)
