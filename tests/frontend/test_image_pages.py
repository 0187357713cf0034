from support.browsers import HOME, text_of
from support.environments import image_files, tar


def test_an_image_is_uploaded_or_named_where_the_competition_allows_it(compete, visitor):
    compete(environments={"registries": ["hub.example.org"]})
    assert "or a saved image" in text_of(visitor.get(f"{HOME}/submit"))
    assert visitor.upload(tar(image_files()), filename="mine.tar").url.path.startswith("/submissions/")
    refused = visitor.send_form(f"{HOME}/submit", image="hub.example.org/m:<b>")
    assert (refused.status_code, text_of(refused).count("by tag")) == (422, 1)
    assert "m:<b>" not in refused.text
    named = visitor.send_form(f"{HOME}/submit", image=f"hub.example.org/m@sha256:{'ab' * 32}")
    assert "Image abababababab" in text_of(named)
