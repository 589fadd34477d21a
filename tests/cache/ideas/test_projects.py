from fsserverd.base.projects import Projects


def test_a_directory_is_in_its_project_or_else_in_the_widest_branch_that_holds_none():
    projects = Projects("/top", ["", "/top/work/app", "/top/work/app/venv/x"])
    directories = ["/top/work/app/venv/x/y", "/top/work/notes/a/b", "/top/play/a/b", "/top/work", "/top"]
    assert list(map(projects.holding, directories)) == ["/top/work/app", "", "", "", ""]
    assert list(map(projects.around, directories)) == [
        *("/top/work/app", "/top/work/notes", "/top/play", "/top/work", "/top")
    ]


def test_answers_follow_the_markers():
    projects = Projects("/top", ["/top/a/one", "/top/b/two", "/top/ab/three"])
    assert projects.around("/top/a/one/web/x") == "/top/a/one"
    projects.mark(["/top/a/one/web"])
    assert projects.around("/top/a/one/web/x") == "/top/a/one/web"
    projects.unmark(["/top/a"])
    found = list(map(projects.around, ["/top/a/one/web/x", "/top/b/other/x", "/top/ab/three/x"]))
    assert found == ["/top/a", "/top/b/other", "/top/ab/three"]
    projects.unmark(["/top/b/two"])
    assert projects.around("/top/b/two") == "/top/b"
