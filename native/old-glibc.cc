// Lets an addon that was built on a recent Linux load on glibc 2.28, as Node's own binaries do.
//
// std::shared_ptr reads this variable, which glibc has had only since 2.32, to see whether it may
// count without atomic operations. Node always has several threads, so our copy says no. It is
// hidden from the rest of the process, and is compiled apart from the header that declares glibc's.
//
// For the same purpose binding.gyp leaves RTTI on: without it, std::make_shared calls a function
// that the libstdc++ of those systems lacks.

#ifdef __linux__
#include <new>

extern "C" {
__attribute__((visibility("hidden"))) char __libc_single_threaded = 0;
}

#ifdef __GLIBCXX__
namespace std {
// The containers of GCC 11 and later call this, and an older libstdc++ lacks it.
[[noreturn]] __attribute__((visibility("hidden"))) void __throw_bad_array_new_length() {
  throw bad_array_new_length();
}
}  // namespace std
#endif
#endif
