import pytest

from qbi_core.cli import COMMANDS, main


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: qbi {command}" in capsys.readouterr().out


def test_an_unknown_model_costs_one_line(capsys):
    assert main(["classify", "w.csv", "--model", "nonesuch"]) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert "nonesuch" in err
