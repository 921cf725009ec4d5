"""A Redis that demands TLS, a client certificate, and the ACL user of deploy/users.acl."""

import hashlib
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import trustme

from tests.support.servers import HOST, RedisServer, free_port

PASSWORD = "p@ss/w:rd?#&%+hunter2"
ACL_FILE = Path(__file__).parents[2] / "deploy" / "users.acl"


def acl_lines(password=PASSWORD):
    sha256 = hashlib.sha256(password.encode()).hexdigest()
    return ACL_FILE.read_text().replace("PASSWORD_SHA256", sha256).splitlines()


@contextmanager
def secure_redis(folder):
    """Yields the URL."""
    authority = trustme.CA()
    ca, server_pem, client_pem = (str(folder / f"{name}.pem") for name in ("ca", "server", "client"))
    authority.cert_pem.write_to_path(ca)
    authority.issue_cert(HOST).private_key_and_cert_chain_pem.write_to_path(server_pem)
    authority.issue_cert("screening").private_key_and_cert_chain_pem.write_to_path(client_pem)

    port = free_port()
    tls = ("port 0", f"tls-port {port}", f"tls-ca-cert-file {ca}")
    keys = (f"tls-cert-file {server_pem}", f"tls-key-file {server_pem}")
    with RedisServer(folder, *acl_lines(), "databases 64", *tls, *keys, port=port):
        options = f"ssl_ca_certs={ca}&ssl_certfile={client_pem}&ssl_keyfile={client_pem}"
        yield f"rediss://screening:{quote(PASSWORD, safe='')}@{HOST}:{port}?{options}"
