from markdown_it import MarkdownIt

from mvcheck.report.markdown import render_markdown


def test_markdown_shows_markup_as_text(sample, markup):
    tokens = MarkdownIt().enable("table").parse(render_markdown(sample("marked_up")))
    inline = [child for token in tokens for child in token.children or []]
    assert not {"html_block"} & {token.type for token in tokens}
    assert {child.type for child in inline} == {"text", "em_open", "em_close"}
    assert sum(child.type == "em_open" for child in inline) == 1  # our own closing line
    assert any(child.content.startswith(markup) for child in inline)


def test_markdown_gives_the_verdict_the_matrix_and_the_command(sample):
    report = sample("mixed")
    text = render_markdown(report)
    assert text.splitlines()[0].endswith("Verification of tem: fail")
    assert "| chaos | ✅ pass | ✅ pass | ❌ fail |" in text
    assert f"```\n{report.results[-1].repeat}\n```" in text
    assert "did not finish" in render_markdown(sample("incomplete"))
    assert "- worse: strong-rate on quadratic." in render_markdown(sample("regressed"))
