"""P1 to P4: a production comes out right after any history, division, damage or change of storage."""

import gzip
import json
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test
from productions import CONFS, FORMATS, KINDS, SITES, YS, Production, command, loaded, square

SUMS = Path("sums.jsonl")
# Two typos keep the first component, and so name the right y's files. The others name none, or no pair.
MISTYPED_YS = [((0, 0, 1, 1), YS[1]), (YS[0], (1, 1, 1, 0)), (YS[0], (2, 1, 0, 0)), ((2, 1, 0, 0), YS[1])]


def some_of(items):
    return st.just(items) | st.lists(st.sampled_from(items), min_size=1, unique=True)


PARTS = st.tuples(some_of(CONFS), some_of(tuple(range(len(SITES)))), some_of(YS))
PICKS = st.integers(0, 11)
FLAGS = st.booleans()


class Histories(RuleBasedStateMachine):
    """It knows the file of sums only by what a user has done, and never looks inside."""

    def __init__(self, kind):
        super().__init__()
        self.kind = kind
        self.home = Path.cwd()
        self.root = Path(tempfile.mkdtemp(dir=self.home))
        (self.root / "data").mkdir()
        os.chdir(self.root / "data")
        self.production = None
        self.kept = set()  # the sums that the file must hold, and hold right
        self.tried = set()  # those that it may hold
        self.stale = set()  # those that it must hold, from numbers that have changed since
        self.may_be_wrong = False
        self.was_ever_wrong = False

    @initialize(dtype=st.sampled_from([np.float64, np.float32]), suffix=st.sampled_from(FORMATS), run=FLAGS)
    def begin(self, dtype, suffix, run):
        self.production = Production(self.kind, dtype, suffix)
        if run:
            self.run_part((CONFS, self.kind.sources, YS), replace=False, by_command=False)

    def teardown(self):
        """Every history ends with P1, unless it has failed already."""
        try:
            if self.production and sys.exc_info()[0] is None:
                self.put_right(by_command=False)
        finally:
            os.chdir(self.home)
            shutil.rmtree(self.root)

    def input(self, pick):
        keys = list(self.production.versions)
        return keys[pick % len(keys)]

    def faults_of(self, names):
        return {self.production.faults.get(key) for key in self.production.inputs_of(names)} - {None}

    def doubt(self, names):
        """These sums may now be wrong, or gone."""
        self.kept -= names
        self.may_be_wrong = self.was_ever_wrong = True

    def check_file(self):
        if self.may_be_wrong or not self.kept:
            return
        found = loaded(SUMS)
        assert not found.error, found.error
        self.production.assert_right(found.value, self.kept, self.tried)

    # Runs

    @rule(part=PARTS, replace=FLAGS, by_command=FLAGS)
    def run_part(self, part, replace, by_command):
        plan = self.production.plan(*part)
        names = self.production.names_in(plan)
        if not names:
            return
        faults = self.faults_of(names)
        new_faults = self.faults_of(names - self.tried)
        is_plain = not self.may_be_wrong and not (faults - {"deleted"})
        outcome = self.production.run(SUMS, plan, replace, by_command)

        if "nan" in faults:
            assert outcome.error, "a NaN was passed over"
        if "half" in faults:
            assert outcome.error or outcome.warnings, "a half-written input was passed over"
        if "deleted" in new_faults:
            assert outcome.error, "a missing input was passed over"
        if names & self.stale and not replace:
            assert outcome.error, "a changed input was passed over"
        if is_plain and not self.faults_of(names - self.kept):
            assert not outcome.error, outcome.error
            if not by_command:
                assert len(names - self.tried) <= outcome.value <= len(names - self.kept)

        # Python sums a half-written input with a warning, and a spike may be taken for data.
        summable = {"spike"} if by_command else {"spike", "half"}
        spoilt = {name for name in names if self.faults_of({name}) & summable}
        if spoilt:
            self.doubt(spoilt)
        if not outcome.error:
            self.kept |= {name for name in names if not self.faults_of({name})}
            if "half" in faults:
                found = loaded(SUMS)
                assert found.error or found.warnings, "a half-written input is loaded in silence"
        if replace:
            self.stale -= names
        self.tried |= names
        self.check_file()

    def run_mistaken(self, plan, affected, replace, by_command):
        outcome = self.production.run(SUMS, plan, replace, by_command)
        spoilt = {name for name in self.production.names if self.faults_of({name}) - {"deleted"}}
        self.doubt(affected | spoilt if replace else set())
        if replace:
            self.stale.clear()
        self.tried |= self.production.names
        return outcome

    @rule(pick=PICKS, typo=st.sampled_from(["swap", 0, 3]), replace=FLAGS, by_command=FLAGS)
    def mistype_origin(self, pick, typo, replace, by_command):
        """Two sources change places, or one component is off by two."""
        sites = dict(self.production.whole.sites)
        conf, source = list(sites)[pick % len(sites)]
        affected = self.production.users_of(conf, source)
        if typo == "swap":
            other = (conf, source ^ 1)
            sites[conf, source], sites[other] = sites[other], sites[conf, source]
            affected |= self.production.users_of(*other)
        else:
            site = list(sites[conf, source])
            site[typo] = (site[typo] + 2) % 4
            sites[conf, source] = tuple(site)
        is_contradicted = affected & self.kept and not replace
        outcome = self.run_mistaken(
            self.production.whole._replace(sites=sites), affected, replace, by_command
        )
        if is_contradicted:
            assert outcome.error, "another origin was passed over"

    @rule(ys=st.sampled_from(MISTYPED_YS), replace=FLAGS, by_command=FLAGS)
    def mistype_y(self, ys, replace, by_command):
        affected = {name for name in self.production.names if name.y not in ys}
        self.production.has_other_ys = self.kind.serves_any_y
        self.run_mistaken(self.production.whole._replace(ys=ys), affected, replace, by_command)

    @rule(by_command=FLAGS)
    def put_right(self, by_command):
        """P1. Deleted inputs come back only where a sum may need them."""
        names = self.production.names
        needed = self.production.inputs_of(names - self.kept)
        for key, fault in list(self.production.faults.items()):
            if fault != "deleted" or key in needed:
                self.production.store(key)
        outcome = self.production.run(SUMS, self.production.whole, self.may_be_wrong, by_command)
        assert not outcome.error, outcome.error
        self.kept = set(names)
        self.tried = set(names)
        self.stale.clear()
        self.may_be_wrong = False

        found = loaded(SUMS)
        assert not found.error and not found.warnings, found
        self.production.assert_right(found.value, names, names)
        before = SUMS.read_bytes()
        assert self.production.run(SUMS, self.production.whole, replace=True) == (0, None, [])
        assert SUMS.read_bytes() == before
        if set(found.value or ()) == set(map(square, YS)):
            self.check_status()

    def check_status(self):
        status = command("lattice", "status", SUMS, "--json")
        assert not status.error
        nothing_to_do = {"missing": [], "failed": [], "stale": [], "next": [], "notes": []}
        assert json.loads(status.value) == {"done": len(self.production.names), **nothing_to_do}

    # What happens to the inputs

    @rule(pick=PICKS, fault=st.sampled_from(["nan", "spike", "half"]), replace=FLAGS, by_command=FLAGS)
    def corrupt_and_run(self, pick, fault, replace, by_command):
        self.production.store(self.input(pick), fault)
        self.run_part((CONFS, self.kind.sources, YS), replace, by_command)

    @rule()
    def repair(self):
        for key in list(self.production.faults):
            self.production.store(key)

    @rule(pick=PICKS)
    def touch(self, pick):
        key = self.input(pick)
        if self.production.path(key).exists():
            self.production.touch(key)

    @rule(pick=PICKS)
    def change(self, pick):
        key = self.input(pick)
        self.production.versions[key] += 1
        self.production.store(key)
        users = self.production.users_of(*key)
        self.stale |= users & self.kept
        if users & self.tried:
            self.doubt(users)

    @rule(picks=st.lists(PICKS, min_size=1, max_size=6))
    def delete_summed(self, picks):
        for key in map(self.input, picks):
            if self.production.users_of(*key) <= self.kept:
                self.production.store(key, "deleted")

    @rule()
    def move_folder(self):
        here = Path.cwd()
        os.chdir(here.rename(f"{here}+"))

    @rule(suffix=st.sampled_from(FORMATS))
    def change_storage(self, suffix):
        """P4: the same numbers in another format are the same input."""
        self.production.convert(suffix)

    # What happens to the files of sums

    @rule(parts=st.lists(PARTS, min_size=2, max_size=4), join=FLAGS, compress=FLAGS, place=st.integers(0, 4))
    def divide(self, parts, join, compress, place):
        """P2. The file with the history is one of the parts, if it is complete."""
        self.repair()
        folder = Path(tempfile.mkdtemp(dir=self.root))
        names = set()
        contents = []
        for k, part in enumerate(parts):
            plan = self.production.plan(*part)
            own = self.production.names_in(plan)
            if own:
                assert self.production.run(folder / f"job{k}.jsonl", plan) == (len(own), None, [])
                contents.append((folder / f"job{k}.jsonl").read_bytes())
                names |= own
        if not self.may_be_wrong and self.kept == self.production.names and place < len(parts):
            contents.insert(place, SUMS.read_bytes())
            names |= self.kept
        if not names:
            return
        if compress:
            contents = [gzip.compress(content) for content in contents]
        if join:
            contents = [b"".join(contents)]
        paths = [folder / f"part{k}" for k in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        found = loaded(*paths)
        assert not found.error and not found.warnings, found
        self.production.assert_right(found.value, names, names)

    @rule(place=st.randoms(use_true_random=True), byte=st.none() | st.sampled_from(b'17\n"\0\xff'))
    def damage(self, place, byte):
        """P3. Without a byte to write, the file is cut."""
        if self.may_be_wrong or not self.kept:
            self.put_right(by_command=False)
        content = SUMS.read_bytes()
        at = place.randrange(len(content))
        is_cut = byte is None
        SUMS.write_bytes(content[:at] if is_cut else content[:at] + bytes([byte]) + content[at + 1 :])
        self.kept.clear()

        found = loaded(SUMS)
        said = " ".join([found.error or "", *found.warnings])
        names_a_line = re.search(r"lines? \d", said)
        if is_cut and self.was_ever_wrong:
            pass  # an earlier state is left, with its mistakes
        elif found.error:
            assert names_a_line or (is_cut and "no sums" in said), said
        elif not names_a_line:
            self.production.assert_right(found.value, set(), self.tried)
        self.may_be_wrong = self.was_ever_wrong
        self.put_right(by_command=False)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.option)
def test_a_production_comes_out_right(kind):
    # Add Phase.shrink for the shortest history that fails. That takes minutes.
    limits = settings(max_examples=25, stateful_step_count=10, phases=[Phase.generate])
    run_state_machine_as_test(seed(0)(lambda: Histories(kind)), settings=limits)
