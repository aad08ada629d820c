"""The warning about livetime that the triggers do not cover."""

import numpy as np
import pytest

import fastslides as fs
from fastslides._engine.prepare.idle_time import idle_stretches

LIVE = fs.Segments([(0, 4e4), (6e4, 1.2e5)])


def idle(times, live=LIVE):
    found = idle_stretches(fs.Triggers(times).ticks, live)
    return found and found[0]


def ordinary(rng):
    count = int(10 ** rng.uniform(0.3, 3.5))
    centres = rng.uniform(0, 1.2e5, count)
    yield centres
    yield (centres[:, None] + rng.uniform(0, 10 ** rng.uniform(-2, 1.7), (count, rng.integers(2, 40)))).ravel()
    yield centres[rng.random(count) < np.sin(centres / 1e4) ** 4]
    yield np.append(centres, rng.uniform(0, 8000, 2 * count))  # a ring 30 times as busy
    yield np.append(rng.uniform(0, 1.2e5, count + 10), rng.normal(3e4, 0.5, 5000))  # one storm


def test_ordinary_noise_is_left_alone():
    rng = np.random.default_rng(0)
    assert [case for case in range(150) for times in ordinary(rng) if idle(times)] == []


@pytest.mark.parametrize("count", [1000, 10**5])
@pytest.mark.parametrize("strays", [0, 0.01])
@pytest.mark.parametrize(
    ("covered", "seconds"),
    [([(1000, 1400)], 99600), ([(0, 4e4)], 6e4), ([(0, 3e3), (7e4, 7.3e4), (1e5, 1.03e5)], 91000)],
)
def test_stretches_without_triggers_are_found(count, strays, covered, seconds):
    rng = np.random.default_rng(1)
    times = [rng.uniform(*pair, count) for pair in covered] + [
        rng.uniform(0, 1.2e5, int(strays * count * len(covered)))
    ]
    assert idle(rng.permutation(np.concatenate(times))) == pytest.approx(seconds, rel=0.15)


@pytest.mark.filterwarnings("ignore:.*independent")
@pytest.mark.parametrize("read", [fs.read_triggers, fs.open_triggers])
def test_the_warning_and_its_remedies(tmp_path, read):
    np.save(tmp_path / "a.npy", np.random.default_rng(2).uniform(1000, 2000, 3000))
    (tmp_path / "none.txt").write_text("")

    def run(file="a.npy", of_a=LIVE, shard=None, **options):
        detectors = {"A": read(tmp_path / "a.npy", segments=of_a), "B": read(tmp_path / file, columns={"time": 0})}
        return fs.Network(detectors, 0.1, **options).background(fs.Slides.regular(count=5, block=5e3), shard=shard)

    with pytest.warns(fs.FastslidesWarning, match=r"no triggers in 9.9e\+04 s of its 1e\+05 s.*`span`.*1000 to 2000"):
        run(segments=LIVE)
    with pytest.warns(fs.FastslidesWarning, match="no triggers in"):
        run(segments=LIVE, shard=(2, 2))
    with pytest.warns(fs.FastslidesWarning, match="B has no triggers in 1000 s"):
        run("none.txt", span=(1000, 2000))
    assert run(span=(1000, 2000)).count == run(segments=[(1000, 2000)]).count > 0
