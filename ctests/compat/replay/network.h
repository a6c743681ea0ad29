/*
 * The network as the library sees it. Scripts name the servers 127.0.0.1:1 to :5 and the socket
 * /compat/socket, so that a seed places keys alike whichever ports the real servers got. This
 * program's `connect` leads those to the real servers and refuses every other address.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { TCP_SERVERS = 5, SOCKET_SERVER = TCP_SERVERS, SERVERS };

/* `addresses` holds the real ports, and then the real socket's path. */
void network_start(char **addresses);
/* The server that a script's host and port stand for, or -1. */
int server_at(const char *host, unsigned port);
/* A blocking connection that the library knows nothing of. */
int connect_directly(int server);
/* A server that is down refuses new connections. */
void set_server_down(int server, bool down);
bool server_was_ever_down(int server);
/* Whether so many replies lie unread that the server may have stopped reading requests. */
bool is_backed_up(int server);
/* Waits until the library's bytes have left its sockets, and counts those that went over TCP. */
uint64_t bytes_sent_to(int server);
