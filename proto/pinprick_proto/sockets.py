"""Socket options that both ends of the protocol use."""

import zmq


def keep_alive(socket: zmq.Socket[bytes]) -> None:
    """Notice a dead peer in about 20 s. Not ZMTP heartbeats: with a full queue they can abort the process."""
    socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 10
    socket.tcp_keepalive_intvl, socket.tcp_keepalive_cnt = 3, 3
