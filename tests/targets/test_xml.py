import pytest

from idbridge.targets.failures import TransientError
from idbridge.targets.xml import local_name, parse_xml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_encoding_is_read(encoding):
    root = parse_xml('<n:a xmlns:n="urn:n" b="é &amp; ü"><!-- c --></n:a>'.encode(encoding))

    assert (local_name(root), root.get("b"), len(root)) == ("a", "é & ü", 0)


def test_space_before_the_declaration_is_ignored():
    assert parse_xml(b'\r\n <?xml version="1.0"?><a/>').tag == "a"


@pytest.mark.parametrize(
    "body", [b"", b"Bad Gateway", b"<a>", b"<a>&b;</a>", b"<a>" * 5000 + b"</a>" * 5000], ids=len
)
def test_what_is_not_xml_is_no_usable_answer(body):
    with pytest.raises(TransientError, match="not XML"):
        parse_xml(body)


def test_entities_are_refused(tmp_path):
    (file := tmp_path / "file").write_text("text")

    for definition in ('"text"', f'SYSTEM "{file.as_uri()}"'):
        with pytest.raises(TransientError, match="document type"):
            parse_xml(f"<!DOCTYPE a [<!ENTITY e {definition}>]><a>&e;</a>".encode())
