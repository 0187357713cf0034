from eegarena_cli.demo_competition import ORGANISER, Demo
from support.browsers import Visitor
from support.releases import hbn_release


def test_the_demo_has_pages_and_an_organiser_whose_edits_outlive_a_restart(arena, url):
    demo = Demo(arena.settings.dir, seed=0)
    demo.release("train").parent.mkdir()
    for seed, name in enumerate(("train", "warm-up", "final")):
        hbn_release(demo.release(name), seed=seed)
    demo.open()
    password = demo.make_organiser()
    home = f"/competitions/{demo.slug}"
    with Visitor(url) as organiser:
        assert "The warm-up is open" in organiser.read(home).text
        assert "Training" in [row[1] for row in organiser.read(f"{home}/pages/data").rows]
        organiser.send_form("/login", username=ORGANISER, password=password)
        editor = f"{home}/manage/pages?page=faq"
        revision = organiser.get(editor).text.partition('name="revision" value="')[2].partition('"')[0]
        organiser.send_form(editor, markdown="Mine now.", revision=revision)
        demo.open()
        assert demo.make_organiser() is None
        assert "Mine now." in organiser.read(f"{home}/pages/faq").text
        assert organiser.get("/admin/users").status_code == 403
