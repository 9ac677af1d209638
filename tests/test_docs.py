"""The docs' samples run, their links lead somewhere, and what is generated is current."""

import os
import re
import shlex
import shutil
import subprocess
import tomllib

import pytest
import typer.main
from msgspec import json

from lastgate.gateway._shared.wire import codec
from lastgate.gateway._shared.wire.asyncapi import document
from lastgate.tools._cli import app
from support import ROOT, Served, lastgate

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PROTOCOL = ROOT / "docs/protocol.md"


def samples(page, *languages):
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return [text for language, text in blocks if language in languages]


def test_the_asyncapi_document_is_current():
    assert (ROOT / "docs/asyncapi.json").read_bytes() == document(), "run `make docs`"


def test_the_protocols_messages_are_what_the_codec_writes():
    lines = "".join(samples(PROTOCOL, "json")).splitlines()
    assert len(lines) > 10
    for line in lines:
        if '"seq"' not in line and not line.startswith("["):
            assert codec.decode_command(line)
        else:
            decode = codec.decode_own if line.startswith("[") else codec.decode_public
            assert json.decode(codec.encode(decode(line))) == json.decode(line)


def test_the_protocol_page_names_every_command_and_field():
    text = PROTOCOL.read_text()
    for kind in codec.WIRE_COMMANDS:
        for name in kind.__struct_config__.tag, *kind.__struct_encode_fields__:
            assert f"`{name}`" in text or f'"{name}"' in text


@pytest.mark.skipif(not shutil.which("mosquitto_pub"), reason="mosquitto-clients is not installed")
def test_mosquitto_pub_and_sub_alone_make_a_trade(tmp_path):
    assert lastgate("init", tmp_path / "market").returncode == 0
    [recipe] = samples(PROTOCOL, "sh")
    with Served(tmp_path / "market", tmp_path / "state"):
        done = subprocess.run(["sh", "-c", recipe], cwd=tmp_path, capture_output=True, text=True, timeout=60)
    events = [event["type"] for line in done.stdout.splitlines() for event in json.decode(line)]
    assert events == ["accepted", "accepted", "trade", "trade"], done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_line_parses_and_every_link_leads_somewhere(page):
    for line in "".join(samples(page, "sh", "console", "")).replace("\\\n", "").splitlines():
        for words in re.findall(r"(?:^|\$ |&& |bin/)lastgate ([^&|>]*)", line):
            command, words = typer.main.get_command(app), shlex.split(words, comments=True)
            while hasattr(command, "commands"):
                command = command.commands[words.pop(0)]
            assert command.make_context("lastgate", words).params, line
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_a_wheel_gets_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    files = [
        file for top in ("exchange", "clearing", "gateway", "tools") for file in (ROOT / top).rglob("*.py")
    ]
    found = {"lastgate." + str(file.parent.relative_to(ROOT)).replace(os.sep, ".") for file in files}
    assert set(listed) == found | {"lastgate.tools._demo.bots"}  # which is examples/
