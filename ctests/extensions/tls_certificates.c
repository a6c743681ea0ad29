/* Certificates and PEM files as people make them: each is taken, or refused with its remedy. */
#include "copies.h"
#include "secure.h"

static const char *const versions[] = {"TLSv1.2", "TLSv1.3"};

/* The name of a kind that support/odd-certificates.sh knows, once its files are there. */
static const char *odd(const char *kind) {
  NEEDS_TLS();
  const char *directory = certificate_file("");
  CHECK(!system(text("cd '%s' && flock . sh -c \"[ -e %s.pem ] || sh '%s/../support/%s' . %s\"",
                     directory, kind, dirname(text("%s", __FILE__)), "odd-certificates.sh", kind)));
  return kind;
}

static const char *pem_of(const char *name) { return certificate_file(text("%s.pem", name)); }
static const char *key_of(const char *name) { return certificate_file(text("%s.key", name)); }

/* Servers that start from now on put up with weak keys, and speak nothing newer than `version`. */
static void configure_servers(const char *version, const char *groups) {
  const char *settings =
      text("openssl_conf = library\n[library]\nssl_conf = ssl\n[ssl]\nsystem_default = tls\n"
           "[tls]\nCipherString = DEFAULT@SECLEVEL=0\nMaxProtocol = %s\nGroups = %s\n",
           version, groups);
  setenv("OPENSSL_CONF", write_file("lenient.cnf", STR(settings)), 1);
}

static test_server *server_with(const char *certificate, const char *version) {
  check_context("%s over %s", certificate, version);
  configure_servers(version, "X25519:P-256");
  return TLS_SERVER_START(certificate).secure;
}

static memcached_st *client_with(const test_server *server, const char *ca, const char *certificate,
                                 const char *key) {
  memcached_st *memc = client_of(server);
  CHECK_OK(memcached_set_tls(memc, ca, certificate, key, NULL));
  return memc;
}

static void check_refused(memcached_st *memc, const char *cause, const char *remedy) {
  CHECK_RC(set_text(memc, "key", "value"), CONNECTION_FAILURE);
  CHECK_CONTAINS(memcached_last_error_message(memc), cause);
  CHECK_CONTAINS(memcached_last_error_message(memc), remedy);
}

static void check_taken_only_unverified(const char *kind, const char *cause, const char *remedy) {
  odd(kind);
  for (size_t i = 0; i < COUNT(versions); i++) {
    test_server *server = server_with(kind, versions[i]);
    check_refused(trusting_client_of(server), cause, remedy);
    check_round_trip(configured_for(server, "--TLS-NO-VERIFY"));
  }
}

TEST(version_1) { check_taken_only_unverified("version-1", "version 1", "version 3"); }
TEST(no_name) { check_taken_only_unverified("nameless", "alternative name", "subjectAltName"); }
TEST(a_ca_as_the_servers) { check_taken_only_unverified("authority", "CA:TRUE", "CA:FALSE"); }
TEST(a_short_key) { check_taken_only_unverified("rsa-1024", "short (1024 bits)", "2048"); }
TEST(a_weak_digest) { check_taken_only_unverified("sha1", "unsupported algorithm", "SHA-256"); }

TEST(an_issuers_short_key) {
  check_taken_only_unverified("under-rsa-1024", "authority that has an RSA key", "2048");
}

/* In TLS 1.2, rustls has no cipher suite for such keys. */
static void check_taken_only_unverified_in_tls_1_3(const char *kind) {
  check_refused(trusting_client_of(server_with(odd(kind), "TLSv1.2")), "unsupported algorithm",
                "P-256");
  test_server *server = server_with(kind, "TLSv1.3");
  check_refused(trusting_client_of(server), "unsupported algorithm", "P-256");
  check_round_trip(configured_for(server, "--TLS-NO-VERIFY"));
}

TEST(an_ed448_key) { check_taken_only_unverified_in_tls_1_3("ED448"); }
TEST(an_rsa_pss_key) { check_taken_only_unverified_in_tls_1_3("pss"); }

TEST(a_trusted_ca_as_the_servers_still_needs_a_name) {
  const char *named = odd("authority"), *nameless = odd("nameless-authority");
  check_round_trip(client_with(server_with(named, "TLSv1.3"), pem_of(named), NULL, NULL));
  check_refused(client_with(server_with(nameless, "TLSv1.3"), pem_of(nameless), NULL, NULL),
                "alternative name", "subjectAltName");
}

static void check_serves_both_sides(const char *kind) {
  odd(kind);
  for (size_t i = 0; i < COUNT(versions); i++) {
    check_context("%s", versions[i]);
    configure_servers(versions[i], "X25519:P-256:P-384:P-521");
    tls_server server = TLS_SERVER_START(kind, .arguments = demand_client_certificate());
    check_round_trip(client_with(server.secure, CA_FILE, pem_of(kind), key_of(kind)));
  }
}

TEST(rsa_keys) { check_serves_both_sides("rsa-2048"); }
TEST(p384_keys) { check_serves_both_sides("P-384"); }
TEST(p521_keys) { check_serves_both_sides("P-521"); }
TEST(ed25519_keys) { check_serves_both_sides("ED25519"); }

TEST(each_key_exchange) {
  const char *groups[] = {"X25519", "P-256", "P-384", "P-521"};
  for (size_t i = 0; i < COUNT(groups); i++) {
    check_context("%s", groups[i]);
    configure_servers("TLSv1.3", groups[i]);
    check_round_trip(trusting_client_of(TLS_SERVER_START("server").secure));
  }
}

static test_server *demanding_server(void) {
  return TLS_SERVER_START("server", .arguments = demand_client_certificate()).secure;
}

static memcached_st *client_as(const test_server *server, const char *name) {
  return client_with(server, CA_FILE, pem_of(name), key_of(name));
}

TEST(a_version_1_client_certificate_is_sent) {
  check_round_trip(client_as(demanding_server(), odd("version-1")));
}

TEST(refused_client_certificates) {
  test_server *server = demanding_server();
  check_refused(client_as(server, odd("rsa-1024")), "rsa-1024.pem has an RSA key", "2048");
  check_refused(client_as(server, odd("ED448")), "ED448.pem has a key of an unsupported", "P-256");
  check_refused(client_as(server, "server"), "refused the client certificate", "clientAuth");
  check_refused(client_as(server, "untrusted"), "refused the client certificate", "ssl_ca_cert");
  check_refused(client_with(server, CA_FILE, pem_of(odd("version-1")), key_of("client")),
                "client.key", "not the key of the first certificate");
}

/* The file `name`, which holds what the shell's `command` makes of `source`. */
static const char *converted(const char *source, const char *command, const char *name) {
  CHECK(!system(text("(%s) <'%s' >'%s'", command, source, scratch_path(name))));
  return scratch_path(name);
}

TEST(files_as_editors_save_them) {
  const char *forms[] = {
      "printf '\\357\\273\\277'; cat",
      "printf '\\377\\376'; sed 's/$/\\r/' | iconv -t UTF-16LE",
      "printf '\\376\\377'; iconv -t UTF-16BE",
      "iconv -t UTF-16LE",
      "tr '\\n' '\\r'",
      "sed 's/.*/  & /'",
      "printf '\\357\\273\\277# Joined\\n\\357\\273\\277'; cat",
  };
  test_server *server = demanding_server();
  for (size_t i = 0; i < COUNT(forms); i++) {
    check_context("%s", forms[i]);
    const char *ca = converted(CA_FILE, forms[i], "ca");
    const char *certificate = converted(pem_of("client"), forms[i], "certificate");
    const char *key = converted(key_of("client"), forms[i], "key");
    check_round_trip(client_with(server, ca, certificate, key));
    setenv("SSL_CERT_FILE", ca, 1);
    check_round_trip(client_with(server, NULL, certificate, key));
  }
}

TEST(a_file_in_utf_32) {
  test_server *server = TLS_SERVER_START("server").secure;
  check_refused(client_with(server, converted(CA_FILE, "iconv -t UTF-32", "ca"), NULL, NULL),
                "UTF-32", "UTF-8");
}

static const char *with_trust(const char *source, const char *settings, const char *name) {
  return converted(source, text("openssl x509 -trustout %s", settings), name);
}

TEST(trusted_certificates) {
  const char *allowing[] = {"", "-setalias cache", "-addtrust clientAuth -addtrust serverAuth",
                            "-addtrust anyExtendedKeyUsage", "-addreject emailProtection"};
  test_server *server = demanding_server();
  const char *certificate = with_trust(pem_of("client"), "-addtrust clientAuth", "certificate");
  for (size_t i = 0; i < COUNT(allowing); i++) {
    check_context("%s", allowing[i]);
    const char *ca = with_trust(CA_FILE, allowing[i], "ca");
    check_round_trip(client_with(server, ca, certificate, key_of("client")));
  }
}

static const char *followed_by(const char *first, const char *second) {
  return converted(first, text("cat - '%s'", second), "bundle");
}

TEST(distrusted_certificates) {
  const char *refusing[] = {"-addreject serverAuth", "-addreject anyExtendedKeyUsage",
                            "-addtrust emailProtection",
                            "-addtrust serverAuth -addreject serverAuth"};
  test_server *server = TLS_SERVER_START("server").secure;
  for (size_t i = 0; i < COUNT(refusing); i++) {
    check_context("%s", refusing[i]);
    const char *ca = with_trust(CA_FILE, refusing[i], "ca");
    check_refused(client_with(server, ca, NULL, NULL), "no usable root", "serverAuth");
    check_refused(client_with(server, followed_by(ca, CA_FILE), NULL, NULL), "no usable root",
                  "serverAuth");
    check_refused(client_with(server, followed_by(ca, pem_of("other-ca")), NULL, NULL),
                  "TRUSTED CERTIFICATE", "serverAuth");
  }
}

TEST(a_distrusted_link_breaks_the_chain) {
  const char *links[] = {"under-rsa-2048", "under-rsa-2048-ca"};
  test_server *server = server_with(odd(links[0]), "TLSv1.3");
  check_round_trip(trusting_client_of(server));
  for (size_t i = 0; i < COUNT(links); i++) {
    const char *link = with_trust(pem_of(links[i]), "-addreject serverAuth", "link");
    check_refused(client_with(server, followed_by(link, CA_FILE), NULL, NULL),
                  "TRUSTED CERTIFICATE", "serverAuth");
  }
}
