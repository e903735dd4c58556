from xml.etree import ElementTree

from starmix.storage.notebook_html import summary_html


def test_text_stays_text_and_long_tables_are_cut():
    name = "<script>a & b</script>"
    page = summary_html(name, {name: name}, notes=[name], columns={name: [name] * 12})
    root = ElementTree.fromstring(page)
    assert root.find(".//script") is None
    assert list(root.itertext()).count(name) == 1 + 2 + 1 + 10 + 1
    assert "10 of 12 rows" in page
