#pragma once

#include <vector>

#include "../values.h"

namespace zmtls {

// Whether the certificate is for this host name, address or URI. A host name must be in lower case
// and without a final dot. The rules for it are those of node:tls, which are wider than OpenSSL's.
bool HasName(X509* certificate, const std::string& name);

// Every name in the certificate, as [kind, value]. The kind of a subject's attribute is OpenSSL's
// short name, such as "CN". Those of alternative names are "dns", "ip", "uri", "email" and "other".
Napi::Array NamesOf(Napi::Env env, X509* certificate);

// The SHA-256 hash of the certificate's SubjectPublicKeyInfo, or nothing on failure.
std::string HashPublicKey(const X509* certificate);

}  // namespace zmtls
