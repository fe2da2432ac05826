#include "names.h"

#include <algorithm>

namespace zmtls {
namespace {

struct Name {
  std::string kind;
  std::string value;
};

std::string BytesOf(const ASN1_STRING* text) {
  return {reinterpret_cast<const char*>(ASN1_STRING_get0_data(text)),
          static_cast<size_t>(ASN1_STRING_length(text))};
}

std::string Utf8Of(const ASN1_STRING* text) {
  unsigned char* utf8 = nullptr;
  int size = ASN1_STRING_to_UTF8(&utf8, text);
  if (size < 0) return BytesOf(text);
  std::string copy(reinterpret_cast<char*>(utf8), size);
  OPENSSL_free(utf8);
  return copy;
}

std::string AsHost(std::string name) {
  if (!name.empty() && name.back() == '.') name.pop_back();
  for (char& letter : name) {
    if (letter >= 'A' && letter <= 'Z') letter += 'a' - 'A';
  }
  return name;
}

// An IPv4 address is the same when it is written inside an IPv6 one.
std::string AsAddress(const ASN1_OCTET_STRING* address) {
  constexpr std::string_view kMapped("\0\0\0\0\0\0\0\0\0\0\xff\xff", 12);
  std::string bytes = BytesOf(address);
  bool mapped = bytes.size() == 16 && bytes.compare(0, kMapped.size(), kMapped) == 0;
  return mapped ? bytes.substr(kMapped.size()) : bytes;
}

Name ReadName(const GENERAL_NAME* name) {
  switch (name->type) {
    case GEN_DNS:
      return {"dns", AsHost(BytesOf(name->d.dNSName))};
    case GEN_IPADD:
      return {"ip", AsAddress(name->d.iPAddress)};
    case GEN_URI:
      return {"uri", BytesOf(name->d.uniformResourceIdentifier)};
    case GEN_EMAIL:
      return {"email", BytesOf(name->d.rfc822Name)};
    default:
      return {"other", Encode(i2d_GENERAL_NAME, name)};
  }
}

Name ReadName(const X509_NAME_ENTRY* entry) {
  const ASN1_OBJECT* type = X509_NAME_ENTRY_get_object(entry);
  char number[128] = "";
  OBJ_obj2txt(number, sizeof number, type, 1);
  int nid = OBJ_obj2nid(type);
  return {nid == NID_undef ? number : OBJ_nid2sn(nid), Utf8Of(X509_NAME_ENTRY_get_data(entry))};
}

std::vector<Name> ReadNames(X509* certificate) {
  std::vector<Name> names;
  const X509_NAME* subject = X509_get_subject_name(certificate);
  for (int i = 0; i < X509_NAME_entry_count(subject); i++) {
    names.push_back(ReadName(X509_NAME_get_entry(subject, i)));
  }
  Owned<GENERAL_NAMES> others(static_cast<GENERAL_NAMES*>(
      X509_get_ext_d2i(certificate, NID_subject_alt_name, nullptr, nullptr)));
  for (int i = 0; i < sk_GENERAL_NAME_num(others.get()); i++) {
    names.push_back(ReadName(sk_GENERAL_NAME_value(others.get(), i)));
  }
  return names;
}

// One star may stand in the first label, if two more labels follow.
bool Covers(std::string_view pattern, std::string_view host) {
  if (pattern == host) return true;
  std::string_view label = pattern.substr(0, pattern.find('.'));
  std::string_view domain = pattern.substr(label.size());
  size_t star = label.find('*');
  if (star == label.npos || star != label.rfind('*') || label.find("xn--") != label.npos ||
      std::count(domain.begin(), domain.end(), '.') < 2) {
    return false;
  }
  std::string_view first = host.substr(0, host.find('.'));
  std::string_view end = label.substr(star + 1);
  return host.substr(first.size()) == domain && !first.empty() &&
         first.size() >= label.size() - 1 && first.substr(0, star) == label.substr(0, star) &&
         first.substr(first.size() - end.size()) == end;
}

}  // namespace

bool HasName(X509* certificate, const std::string& name) {
  if (name.empty()) return false;
  std::vector<Name> names = ReadNames(certificate);
  auto any = [&](std::string_view kind, auto fits) {
    return std::any_of(names.begin(), names.end(),
                       [&](const Name& each) { return each.kind == kind && fits(each.value); });
  };
  // OpenSSL's parser of addresses would pass over what follows one, as in "1.2.3.4 x".
  bool numeric = name.find_first_not_of("0123456789abcdefABCDEF.:") == name.npos;
  if (Owned<ASN1_OCTET_STRING> address{numeric ? a2i_IPADDRESS(name.c_str()) : nullptr}) {
    return any("ip", [&](const auto& value) { return value == AsAddress(address.get()); });
  }
  if (name.find(':') != name.npos) return any("uri", [&](const auto& uri) { return uri == name; });
  if (any("dns", [](const auto&) { return true; })) {
    return any("dns", [&](const auto& pattern) { return Covers(pattern, name); });
  }
  return any("CN", [&](const auto& pattern) { return Covers(AsHost(pattern), name); });
}

Napi::Array NamesOf(Napi::Env env, X509* certificate) {
  Napi::Array names = Napi::Array::New(env);
  for (const auto& [kind, bytes] : ReadNames(certificate)) {
    napi_value value;
    NAPI_THROW_IF_FAILED(env, napi_create_string_latin1(env, bytes.data(), bytes.size(), &value),
                         names);
    Napi::Array pair = Napi::Array::New(env, 2);
    pair.Set(0u, kind);
    pair.Set(1u, value);
    names.Set(names.Length(), pair);
  }
  return names;
}

std::string HashPublicKey(const X509* certificate) {
  std::string key = Encode(i2d_X509_PUBKEY, X509_get_X509_PUBKEY(certificate));
  unsigned char hash[SHA256_DIGEST_LENGTH];
  if (key.empty() || !EVP_Digest(key.data(), key.size(), hash, nullptr, EVP_sha256(), nullptr)) {
    return {};
  }
  return {reinterpret_cast<char*>(hash), sizeof hash};
}

}  // namespace zmtls
