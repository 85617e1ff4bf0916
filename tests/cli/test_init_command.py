from pbhspike.config.load import load_config
from pbhspike.config.schema import Config


def test_init_writes_the_default_config_once(cli, tmp_path):
    assert cli("init", "my study")[0] == 0
    path = tmp_path / "my study" / "config" / "config.yaml"
    assert load_config(path, {}) == Config()
    path.write_text("edited")
    assert cli("init", "my study")[0] == 2
    assert path.read_text() == "edited"
