// Preloaded in place of the system's resolver, and of its choice of a client's port.
//
//   hang*    is never answered            slow*   is answered once stdin has a byte, or has ended
//   both*    ::1 and 127.0.0.1            four*   127.0.0.1
//   any other name but localhost does not exist
//
// The first LOOPS connections to LOOP_PORT are given that very port as their own.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <netdb.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static int Begins(const char* name, const char* start) {
  return strncmp(name, start, strlen(start)) == 0;
}

int getaddrinfo(const char* name, const char* port, const struct addrinfo* hints,
                struct addrinfo** found) {
  struct addrinfo numeric = *hints;
  numeric.ai_flags = (numeric.ai_flags | AI_NUMERICHOST) & ~AI_ADDRCONFIG;
  int status = REAL(getaddrinfo)(name, port, &numeric, found);
  if (status == 0 || hints->ai_flags & AI_NUMERICHOST) return status;
  dprintf(2, "asked %s\n", name);
  while (Begins(name, "hang")) pause();
  char byte;
  if (Begins(name, "slow") && read(0, &byte, 1) < 0) return EAI_FAIL;
  int both = Begins(name, "both");
  if (!both && !Begins(name, "four") && strcmp(name, "localhost")) return EAI_NONAME;
  if (both && hints->ai_family == AF_INET6) return REAL(getaddrinfo)("::1", port, &numeric, found);
  status = REAL(getaddrinfo)("127.0.0.1", port, &numeric, found);
  if (status != 0 || !both || hints->ai_family == AF_INET) return status;
  return REAL(getaddrinfo)("::1", port, &numeric, &(*found)->ai_next);
}

static int LoopPort(void) { return getenv("LOOP_PORT") ? atoi(getenv("LOOP_PORT")) : -1; }
static int loops;
static __thread int bound_in_loop;

static int Loop(int socket) {
  struct sockaddr_in own = {AF_INET, htons(LoopPort()), {htonl(INADDR_LOOPBACK)}};
  if (loops >= atoi(getenv("LOOPS")) || REAL(bind)(socket, (void*)&own, sizeof own)) return 0;
  dprintf(2, "loop %d\n", ++loops);
  return 1;
}

static int PortOf(const struct sockaddr* address) {
  return address->sa_family == AF_INET ? ntohs(((struct sockaddr_in*)address)->sin_port) : -2;
}

// A client that binds to any port is given it here.
int bind(int socket, const struct sockaddr* address, socklen_t size) {
  if (LoopPort() > 0 && PortOf(address) == 0 && (bound_in_loop = Loop(socket))) return 0;
  return REAL(bind)(socket, address, size);
}

int connect(int socket, const struct sockaddr* address, socklen_t size) {
  if (PortOf(address) == LoopPort()) {
    if (loops == atoi(getenv("LOOPS")) && !bound_in_loop) dprintf(2, "no more loops\n");
    Loop(socket);
  }
  bound_in_loop = 0;
  return REAL(connect)(socket, address, size);
}
