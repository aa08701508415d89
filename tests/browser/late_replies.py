"""A busy server, whose reply to one action arrives after the user's next."""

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


def hold(tab):
    """Keep every reply from the page until `catch_up`. The tab needs `HOLDING` as an init script."""
    tab.page.evaluate("window.held = []; window.heard = 0")


def wait_for_reply(tab):
    tab.page.wait_for_function(_GONE_QUIET)


def show_that_reply(tab):
    """Let the page see the reply that was waited for, and no later one."""
    tab.page.evaluate("window.held.splice(0, window.heard).forEach(deliver => deliver())")


def catch_up(tab):
    tab.page.evaluate("window.held.forEach(deliver => deliver()); window.held = null")
    tab.settle()
