import pytest

pytest.importorskip("torch")

TINY = """base: single_integrator
batch: 64
stages:
  - {policy: learned, updates: %d, fleets: 3, horizon: 6, robots: [8, 12], delay: [0.2, 0.6], clearance: 5}
  - {policy: shielded, start_from: learned, updates: 2, fleets: 2, horizon: 14, override: 0.1}
"""


@pytest.fixture
def tiny_recipe(tmp_path):
    def write(updates=3):
        path = tmp_path / "tiny.yaml"
        path.write_text(TINY % updates)
        return str(path)

    return write
