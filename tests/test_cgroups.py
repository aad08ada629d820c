from fastslides._util import cgroups


def test_a_quota_is_found_where_the_controllers_are_mounted_in_another_order(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(cgroups, "_MOUNT", tmp_path)
    (tmp_path / "membership").write_text("4:cpuacct,cpu:/job\n")
    (job := tmp_path / "cpu,cpuacct/job").mkdir(parents=True)
    (tmp_path / "cpu").symlink_to("cpu,cpuacct")
    (job / "cpu.cfs_quota_us").write_text("300000\n")
    (job / "cpu.cfs_period_us").write_text("100000\n")
    assert cgroups.cores.__wrapped__() == 3
