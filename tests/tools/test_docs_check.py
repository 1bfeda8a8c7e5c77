"""The check of the docs must notice each kind of mistake."""

import pytest

from tools.docs_check import names, session
from tools.docs_check.pages import read_page

GOOD = """# A `title`

[Up](#a-title), `hil orbit fit JOB [--method batch]`, `make test` and `hil/cli/`.

<!-- save as: one.toml -->
```toml
a = 1
```

```console
$ for n in 1 2; do
cat one.toml; done
a = 1
a = 1
$ false   # status 1
```

<!-- not run: a reason -->
```sh
hil probe sagitta --port nowhere
```
"""


def problems(tmp_path, text):
    (tmp_path / "page.md").write_text(text)
    page = read_page(tmp_path / "page.md")
    return [why for _, why in (*names.problems(page), *session.problems(page))]


def test_a_sound_page_passes(tmp_path):
    assert problems(tmp_path, GOOD) == []


@pytest.mark.parametrize(
    ("right", "wrong", "said"),
    [
        ("#a-title", "#title", "names no heading"),
        ("#a-title", "other.md", "leads nowhere"),
        ("orbit fit", "orbit fix", "no command `hil orbit fix`"),
        ("--method", "--methods", "has no --methods"),
        ("--port", "--pty", "`hil probe` has no --pty"),
        ("make test", "make tests", "no `make tests`"),
        ("hil/cli/", "hil/cli.py", "no hil/cli.py"),
        ("a = 1", "a = 2", "prints something else"),
        ("a = 1", "a = ", "not valid toml"),
        ("$ false", "$ true", "status 0, not 1"),
        ("# status 1", "", "status 1, not 0"),
        ("$ false", "$ exit 0", "did not end"),
        ("```sh", "```", "language"),
    ],
)
def test_a_mistake_is_found(tmp_path, right, wrong, said):
    assert any(said in why for why in problems(tmp_path, GOOD.replace(right, wrong, 1)))
