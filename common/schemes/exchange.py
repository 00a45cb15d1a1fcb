"""What a base station of `statistical` or `refined` holds from the coordinator, and how that changes.

The coordinator sends two things. The *full-buffer parameters* are the optimum for when every user has data. With
traffic, an *update* is the optimum for the users who have data just then. Only a busy BS is sent updates.

| The BS holds | With queues, it uses                                                                      |
|--------------|-------------------------------------------------------------------------------------------|
| NOTHING      | Its own prices, with none on foreign users. With full buffers, the safe beams             |
| FULL_BUFFER  | The full-buffer parameters, scaled up as its users' weights rise                          |
| UPDATE       | The update. `refined` always prices its own users itself, and `statistical` does so once  |
|              | they are no longer those that the update was computed for                                 |
| STALE        | Its own prices, with none on foreign users. It ignores what it holds: it has been idle    |
|              | and was sent nothing, so that is for users who have probably finished                     |
| OVERDUE      | Its last update, or else the full-buffer parameters. It has given up waiting for an update|

A BS's *own prices* are those that it works out alone, in `agents/schemes/own_prices.py`.

A BS learns of its queues when it has woken, and reports them in that slot. The answer takes at least until the next
slot. So in the first slot after it wakes, a BS is STALE.

The BS steps this table as things happen to it. The coordinator steps it for each BS as it sends, and so knows whether
the next update must be a whole one, or may be a change to the last.
"""

from enum import Enum, auto


class Holding(Enum):
    NOTHING = auto()
    FULL_BUFFER = auto()
    UPDATE = auto()
    STALE = auto()
    OVERDUE = auto()


class Event(Enum):
    PARAMETERS = auto()
    """The full-buffer parameters come. A BS that holds something else keeps them for later."""
    UPDATE = auto()
    """An update comes."""
    ALL_WAITING = auto()
    """The coordinator says that every user has data again, or the BS's own buffers have become full."""
    IDLE = auto()
    """The last of the BS's queues has run empty."""
    TIMEOUT = auto()
    """The BS has been busy for a while with no update, or it has lost the coordinator."""


TRANSITIONS: dict[Holding, dict[Event, Holding]] = {
    Holding.NOTHING: {
        Event.PARAMETERS: Holding.FULL_BUFFER,
        Event.UPDATE: Holding.UPDATE,
        Event.IDLE: Holding.STALE,
    },
    Holding.FULL_BUFFER: {
        Event.UPDATE: Holding.UPDATE,
        Event.IDLE: Holding.STALE,
    },
    Holding.UPDATE: {
        Event.ALL_WAITING: Holding.FULL_BUFFER,
        Event.IDLE: Holding.STALE,
    },
    Holding.STALE: {
        Event.UPDATE: Holding.UPDATE,
        Event.ALL_WAITING: Holding.FULL_BUFFER,
        Event.TIMEOUT: Holding.OVERDUE,
    },
    Holding.OVERDUE: {
        Event.UPDATE: Holding.UPDATE,
        Event.ALL_WAITING: Holding.FULL_BUFFER,
        Event.IDLE: Holding.STALE,
    },
}
"""An event that a state does not list leaves it as it is."""


def after(holding: Holding, event: Event) -> Holding:
    return TRANSITIONS[holding].get(event, holding)
