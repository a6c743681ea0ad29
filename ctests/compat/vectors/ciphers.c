/*
 * Both formats of encrypted values. Debian's libmemcached 1.1.4 made the CBC column, and
 * `openssl enc -aes-256-ecb` the ECB column, with the passphrase folded into 32 bytes.
 */
#include "support.h"

#define FULL "0123456789abcdef0123456789abcdef"

static const struct {
  const char *passphrase, *plain, *cbc, *ecb;
} ROWS[] = {
    {FULL, "", "6c6450eac1d413437412bc63fe5fd8f6", "8aa36241fde8df054dc325c6c695b89e"},
    {FULL, "hello", "7adc595ced4a05f966554c11853ecbff", "a59c096412eecb79830021104f861307"},
    {FULL, "fifteen letters", "b11006304ab8a4f3cf9804d3282b2365",
     "02c92180e363d34304ec03c84df5f206"},
    {FULL, "0123456789abcdef", "9db2c30a06767d52a7e0d61cfdcfeb47a754ce1a9be73a850fd96d2de9201efb",
     "f83c9a60dc0cdb98219f79d6d5db16358aa36241fde8df054dc325c6c695b89e"},
    {FULL, "seventeen letters", "21e132ffee477b28a1c14a014ebc91df0569171022a23bc012ef3c0ccc5c2c5b",
     "22380e5702f53b359ff18a95dbc3ba0e31eed37863d6e2fe283844d0ea25d2ef"},
    {FULL "XYZ", "hello", "7c2009f4b3360bd78c4029313f2fa97e", "e47c12cad25de860e26ec10ff24bae39"},
    {FULL FULL "twice over", "hello", "4f0c1d28e95fc768bf0a34cb700545ee",
     "1e90a2e74857e2d597cb04a6ff151b9c"},
    {"secret", "hello", "dece957babaf5f297a1475aa913b6e2e", "210ca09eb642ea37730c780a7e4304ec"},
};

static void check_format(hashkit_encryption_format_t format) {
  for (size_t row = 0; row < COUNT(ROWS); row++) {
    check_context("row %zu", row);
    hashkit_st *kit = hashkit_create(NULL);
    CHECK_EQ(hashkit_set_encryption_format(kit, format), HASHKIT_SUCCESS);
    CHECK(hashkit_key(kit, STR(ROWS[row].passphrase)));

    hashkit_string_st *sealed = hashkit_encrypt(kit, STR(ROWS[row].plain));
    CHECK(sealed);
    const char *bytes = hashkit_string_c_str(sealed);
    size_t length = hashkit_string_length(sealed);
    CHECK_STR(hex(bytes, length), format == HASHKIT_ENCRYPTION_CBC ? ROWS[row].cbc : ROWS[row].ecb);

    hashkit_string_st *opened = hashkit_decrypt(kit, bytes, length);
    CHECK(opened);
    CHECK_BYTES(hashkit_string_c_str(opened), hashkit_string_length(opened), STR(ROWS[row].plain));
    hashkit_string_free(opened);
    hashkit_string_free(sealed);
    hashkit_free(kit);
  }
}

TEST(cbc) { check_format(HASHKIT_ENCRYPTION_CBC); }
TEST(ecb) { check_format(HASHKIT_ENCRYPTION_ECB); }
