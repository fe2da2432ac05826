// The addon compiles as one unit. Parsing napi.h is most of the work, and this does it once.

#include "addon.cc"
#include "certificates.cc"
#include "connection.cc"
#include "context.cc"
#include "filter.cc"
#include "handshake.cc"
#include "memory.cc"
#include "values.cc"
#include "verifier.cc"
#include "watcher.cc"
