import pytest

from mvcheck.files.decoding import decode, read_text

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be"]


@pytest.mark.parametrize("encoding", UNICODE)
@pytest.mark.parametrize("text", ["", "#\n0\n", "[parameters]\nK = 1\nσ = 0.5\n", "x′ = −κ·x²\n"])
def test_a_short_text_is_read_exactly(text, encoding):
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize("comment", ["Lévy".encode("cp1252"), "模型 参数".encode("gbk")])
def test_a_comment_in_a_code_page_leaves_the_other_lines_alone(tmp_path, comment):
    path = tmp_path / "m.toml"
    path.write_bytes(b"# " + comment + "\r\nσ = −1\r\n".encode())
    assert read_text(path, 100).split("\n")[1:] == ["σ = −1", ""]
