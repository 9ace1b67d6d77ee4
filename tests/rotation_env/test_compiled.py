from tests.helpers import ENVIRONMENT, python

CALLEE = "from rotation_env.compiled import kernel\n@kernel\ndef inner():\n    return {}\n"
CALLER = (
    "from callee import inner\nfrom rotation_env.compiled import kernel\n@kernel\ndef outer():\n    return inner()\n"
)


def test_a_change_in_a_callees_file_reaches_its_cached_caller(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    for value in ("1", "22"):
        (tmp_path / "callee.py").write_text(CALLEE.format(value))
        assert python("-c", "import caller; print(caller.outer())", cwd=tmp_path).stdout.strip() == value


def test_kernels_work_with_nowhere_to_cache(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(3))
    (tmp_path / "__pycache__").write_text("a file where the folder would go")
    blocked = ENVIRONMENT | dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "__pycache__"))
    assert python("-c", "import callee; print(callee.inner())", cwd=tmp_path, env=blocked).stdout.strip() == "3"
