{
  "variables": { "werror%": "false" },
  "targets": [
    {
      "target_name": "zeromq_tls",
      "sources": ["native/all.cc", "native/old-glibc.cc"],
      "include_dirs": ["<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": [
        "NAPI_VERSION=8",
        "NAPI_CPP_EXCEPTIONS",
        "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"
      ],
      "cflags!": ["-fno-exceptions"],
      "cflags_cc!": ["-fno-exceptions", "-fno-rtti"],
      "cflags_cc": ["-fexceptions", "-fvisibility=hidden", "-Wall", "-Wextra"],
      "xcode_settings": {
        "GCC_ENABLE_CPP_EXCEPTIONS": "YES",
        "GCC_SYMBOLS_PRIVATE_EXTERN": "YES"
      },
      "msvs_settings": { "VCCLCompilerTool": { "ExceptionHandling": 1 } },
      "conditions": [
        [
          "OS=='win'",
          {
            "defines!": ["_HAS_EXCEPTIONS=0"],
            "defines": ["NOMINMAX", "WIN32_LEAN_AND_MEAN"],
            "libraries": ["-lws2_32"]
          }
        ],
        [
          "werror=='true'",
          {
            "cflags_cc": ["-Werror"],
            "xcode_settings": { "GCC_TREAT_WARNINGS_AS_ERRORS": "YES" },
            "msvs_settings": { "VCCLCompilerTool": { "WarnAsError": "true" } }
          }
        ]
      ]
    }
  ]
}
