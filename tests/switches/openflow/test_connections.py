import contextlib
import socket

import pytest
import yaml
from helpers import cli
from rack import isolated, run, until
from steered import TARGET, Site, heard


def certificate(folder, name, signer=None):
    key, cert = folder / f"{name}.key", folder / f"{name}.pem"
    signed = ["-CA", signer[1], "-CAkey", signer[0]] if signer else []
    curve = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"]
    run(
        "openssl",
        "req",
        "-x509",
        *curve,
        *signed,
        "-subj",
        f"/CN={name}",
        "-keyout",
        key,
        "-out",
        cert,
    )
    return key, cert


@isolated
def test_only_the_wirings_switches_get_in_and_tls_checks_them(tmp_path):
    site, authority = Site(tmp_path), certificate(tmp_path, "authority")
    (key, cert), ca = certificate(tmp_path, "server", authority), authority[1]
    tls = ["--openflow-cert", cert, "--openflow-key", key, "--openflow-ca", ca]
    with site.rack as rack, site.serve(*tls) as (_, process):
        assert f"{TARGET} " in run("ss", "-ltn")
        for payload in (b"", b"GET / HTTP/1.0\r\n\r\n"):
            with contextlib.closing(socket.create_connection(("127.0.0.1", 6653))) as stranger:
                stranger.sendall(payload)
        run("ovs-vsctl", "set-ssl", *certificate(tmp_path, "self-signed"), ca)
        rack.connect(f"ssl:{TARGET}")
        heard(process, "TLS failed (CERTIFICATE_VERIFY_FAILED)")
        assert site.routes_at("in") == 0

        run(
            "ovs-vsctl",
            "set",
            "bridge",
            rack.bridge("leaf"),
            "other-config:datapath-id=00000000000000ff",
        )
        run("ovs-vsctl", "set", "bridge", rack.bridge("far"), "protocols=OpenFlow13")
        run("ovs-vsctl", "set-ssl", *certificate(tmp_path, "switch", authority), ca)
        said = ""
        while "OpenFlow 1.5" not in said or "dpid" not in said:
            said += heard(process, "Refused")
        assert "it does not offer OpenFlow 1.5. Add OpenFlow15" in said
        assert "the wiring does not name its dpid, 00000000000000ff." in said
        until(lambda: site.probe() == {"out wall@near": 20})
        assert not any("cookie" in rule for rule in rack.rules("leaf"))


@isolated
def test_the_server_installs_what_ovs_ofctl_reads_from_an_export(tmp_path):
    matches = [
        {"ip_src": "10.1.0.0/16", "ip_dst": "239.1.1.1", "udp_src": 7, "ip_dscp": 46},
        {"ip_dst": "2001:db8::/32", "ipv6_src": "::1", "tcp_dst": 443},
        {"eth_type": "arp", "eth_dst": "01:00:00:00:00:00/01:00:00:00:00:00", "vlan_vid": 100},
        {"sctp_src": 9, "eth_src": "02-00-00-00-00-0A"},
    ]
    flows = [{"name": f"f{n}", "from": "a", "to": "b", "rate": 1} for n in range(len(matches))]
    links = [{"from": "a", "to": "b", "capacity": capacity} for capacity in (2.5, 1.5)]
    site = Site(tmp_path, yaml.safe_dump({"network": {"links": links}, "flows": flows}))
    site.wiring["flows"] = {f"f{n}": match for n, match in enumerate(matches)}
    (tmp_path / "wiring.yaml").write_text(yaml.safe_dump(site.wiring))
    options = ["--wiring", tmp_path / "wiring.yaml", "--policy=planned"]
    assert cli("export", site.file, "--out", tmp_path, *options).returncode == 0
    with site.rack as rack:
        rack.load(tmp_path)
        exported = [(rack.rules(node), rack.ofctl("dump-groups", node)) for node in "ab"]
        assert any("group:" in rule for rule in exported[0][0])
        for node in "ab":
            rack.ofctl("del-flows", node)
            rack.ofctl("del-groups", node)
        with site.serve():
            rack.connect(f"tcp:{TARGET}")
            until(lambda: len(rack.rules("a")) == len(exported[0][0]))
            assert [
                (rack.rules(node), rack.ofctl("dump-groups", node)) for node in "ab"
            ] == exported


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--openflow-port=1", "steering switches needs --wiring."),
        ("--wiring={0}/wiring.yaml --openflow-key={0}/wiring.yaml", "Pass --openflow-cert."),
        ("--wiring={0}/wiring.yaml --openflow-cert={0}/wiring.yaml", "no certificate with its key"),
    ],
)
def test_a_server_that_could_not_steer_says_so_at_once(tmp_path, options, words):
    done = cli("serve", Site(tmp_path).file, *options.format(tmp_path).split())
    assert (done.returncode, words in done.stderr) == (2, True)
