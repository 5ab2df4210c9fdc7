"""A game lobby on asyncio: each player awaits an opponent."""

import asyncio
import random
import time

import mpmd_agents
from mpmd_gym import Matcher


class Lobby:
    def __init__(self, agent, wait_cost):
        self.matcher = Matcher(agent, wait_cost=wait_cost)
        self.waiting = {}
        self.timer = None

    def announce(self, player, rating, seconds):
        """The player's game will end in about so many seconds, so others may wait for them."""
        now = time.monotonic()
        self.matcher.expect(player, rating, due=now + seconds, time=now)
        self.poll()

    async def find_opponent(self, player, rating):
        self.matcher.submit(player, rating, time.monotonic())
        opponent = self.waiting[player] = asyncio.get_running_loop().create_future()
        self.poll()
        try:
            return await opponent
        except asyncio.CancelledError:  # the player gave up
            if player in self.matcher:
                self.matcher.cancel(player)
                del self.waiting[player]
                self.poll()
            raise

    def poll(self):
        for first, second, *_ in self.matcher.poll(time.monotonic()):
            for player, other in ((first, second), (second, first)):
                if not (opponent := self.waiting.pop(player)).cancelled():
                    opponent.set_result(other)
        if self.timer:
            self.timer.cancel()
        if (when := self.matcher.next_poll()) is not None:
            self.timer = asyncio.get_running_loop().call_later(when - time.monotonic(), self.poll)


async def main():
    lobby = Lobby(mpmd_agents.load("pretrained"), wait_cost=500)  # rating points a second
    ratings = {f"player {n}": round(random.gauss(1500, 200)) for n in range(20)}

    async def visit(player):
        await asyncio.sleep(random.random())
        lobby.announce(player, ratings[player], seconds=0.3)
        await asyncio.sleep(random.uniform(0.25, 0.35))
        other = await lobby.find_opponent(player, ratings[player])
        print(f"{player} ({ratings[player]}) plays {other} ({ratings[other]})")

    await asyncio.gather(*map(visit, ratings))


if __name__ == "__main__":
    asyncio.run(main())
