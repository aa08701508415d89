"""A busy server, whose reply to one action arrives after the user's next."""

from contextlib import contextmanager

HOLDING = """{
    const listen = WebSocket.prototype.addEventListener;
    WebSocket.prototype.addEventListener = function (type, listener, ...rest) {
        const gated = event => window.held ? window.held.push(() => listener(event)) : listener(event);
        return listen.call(this, type, type === "message" ? gated : listener, ...rest);
    };
}"""

_GONE_QUIET = """() => {
    if (window.held.length !== window.heard) [window.heard, window.since] = [window.held.length, Date.now()];
    return window.heard && Date.now() - window.since > 500;
}"""


@contextmanager
def overtaking(tab, action):
    """Do `action`, and let the page see its reply, and no later one, only after the block's own actions.

    The tab needs `HOLDING` as an init script. Call `catch_up` afterwards.
    """
    tab.page.evaluate("window.held = []; window.heard = 0")
    action()
    tab.page.wait_for_function(_GONE_QUIET)
    yield
    tab.page.evaluate("window.held.splice(0, window.heard).forEach(deliver => deliver())")


def catch_up(tab):
    tab.page.evaluate("window.held.forEach(deliver => deliver()); window.held = null")
    tab.settle()
