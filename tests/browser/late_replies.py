"""A busy server, whose reply to one action arrives after the user's next."""

HOLDING = """{
    const listen = WebSocket.prototype.addEventListener;
    WebSocket.prototype.addEventListener = function (type, listener, ...rest) {
        const gated = event => window.held ? window.held.push(() => listener(event)) : listener(event);
        return listen.call(this, type, type === "message" ? gated : listener, ...rest);
    };
}"""

_GONE_QUIET = """before => {
    if (window.held.length !== window.heard) [window.heard, window.since] = [window.held.length, Date.now()];
    return window.heard > before && Date.now() - window.since > 500;
}"""


def hold(tab):
    """Keep every reply from the page until `catch_up`. The tab needs `HOLDING` as an init script."""
    tab.page.evaluate("window.held = []; window.heard = 0")


def wait_for_reply(tab, before=0):
    """How many messages are held, once they are more than `before` and have stopped coming."""
    tab.page.wait_for_function(_GONE_QUIET, arg=before)
    return tab.page.evaluate("window.heard")


def show_first(tab, count):
    tab.page.evaluate("count => window.held.splice(0, count).forEach(deliver => deliver())", count)


def catch_up(tab):
    tab.page.evaluate("window.held.forEach(deliver => deliver()); window.held = null")
    tab.settle()
