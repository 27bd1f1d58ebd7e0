import ipywidgets as ipw

from timlab.widgets.toolkit.resend import Resend


def test_only_what_a_loading_page_may_have_missed_is_sent_again(monkeypatch):
    still, changed, changed_back, added = (ipw.Label("before") for _ in range(4))
    root = ipw.Box([still, changed, changed_back])
    resend = Resend(root)
    resend.start_watching()
    changed.value = changed_back.value = "after"
    changed_back.value = "before"
    root.children += (added,)
    sent = []
    monkeypatch.setattr(ipw.Widget, "send_state", lambda widget: sent.append(widget))
    resend._handle_custom_msg({}, [])
    assert set(sent) == {root, changed, changed_back, added, added.layout, added.style}
