"""apt and ffmpeg as clients, with nginx serving files."""

import re

import pytest
from apps.servers import Host, Nginx
from support import wait_until


@pytest.fixture
def files():
    """A Host whose `nginx` serves its folder www."""
    with Host() as host:
        host.run("mkdir", "www")
        host.nginx = Nginx(host, f"root {host.directory}/www;")
        yield host


def cache_for(forecache, files, preset):
    return forecache(conf=f'origin = "{files.nginx.url}"\ninclude("{preset}")\n', prefetch_cost=1)


def publish(files, version):
    """Adds a version of the package "sample" to a flat repository, whose index is then `version`
    days newer than a month ago."""
    control = f"Package: sample\nVersion: {version}\nArchitecture: all\nDescription: none\n"
    files.write("control", control + "Maintainer: Tests <tests@example.invalid>\n")
    script = f"""
        mkdir -p package/DEBIAN && cp control package/DEBIAN && dpkg-deb --build package www
        cd www && dpkg-scanpackages . > Packages
        echo "Date: $(date -Ru)" > Release
        echo "SHA256:" >> Release
        echo " $(sha256sum < Packages | cut -c -64) $(wc -c < Packages) Packages" >> Release
        touch -d "{30 - version} days ago" Packages Release
    """
    files.run("sh", "-ec", script)


def download(files, proxy, machine):
    """As a machine whose only source is the cache. Returns the name of the file that it got."""
    root = files.directory / machine
    folders = "etc/apt/apt.conf.d", "etc/apt/preferences.d", "var/lib/apt/lists", "var/cache/apt"
    files.run("mkdir", "-p", *(root / folder for folder in folders))
    files.write(f"{machine}/etc/apt/sources.list", f"deb [trusted=yes] {proxy.url}/ ./\n")
    conf = files.write(f"{machine}/apt.conf", f'Dir "{root}"; Dir::State::status "/dev/null";\n')
    script = f"cd {root} && apt-get update --error-on=any && apt-get download sample"
    files.run("sh", "-ec", script, APT_CONFIG=str(conf))
    return max(root.glob("*.deb")).name


def test_apt_gets_each_package_from_the_origin_once_and_sees_a_new_one_at_once(files, forecache):
    proxy = cache_for(forecache, files, "package-mirror")
    for version in 1, 2:
        publish(files, version)
        for machine in "first", "second":
            assert download(files, proxy, machine) == f"sample_{version}_all.deb"
    sent = [target for _, _, status, target in files.nginx.requests() if status == 200]
    assert sum(target.endswith(".deb") for target in sent) == 2
    assert sum(target.endswith("Packages") for target in sent) == 2


def test_viewers_of_a_live_stream_keep_up_and_share_each_segment(files, forecache):
    proxy = cache_for(forecache, files, "hls")
    source = "-re -f lavfi -i testsrc=size=160x90:rate=10:duration=16 -c:v mpeg2video -g 20"
    live = "-f hls -hls_time 2 -hls_list_size 0 -hls_flags temp_file www/live.m3u8"
    files.start("ffmpeg", *source.split(), *live.split())
    wait_until((files.directory / "www/live.m3u8").exists, "the playlist")

    watch = f"ffmpeg -v error -live_start_index 0 -i {proxy.url}/live.m3u8 -f framecrc"
    files.run("sh", "-ec", f"for viewer in 1 2 3; do {watch} seen$viewer & done; wait")
    for viewer in 1, 2, 3:
        assert len(re.findall(r"(?m)^0,", (files.directory / f"seen{viewer}").read_text())) == 160
    segments = [target for *_, target in files.nginx.requests() if target.endswith(".ts")]
    assert len(segments) == len(set(segments)) == 8
