"""A loopback stand-in for the ministry's portal, its file store and IBGE's API, each under its own paths."""

import gzip
import hashlib
import io
import json
import re
import threading
import zipfile
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pandas as pd

STORE = "https://s3.sa-east-1.amazonaws.com"
BUCKET = "/ckan.saude.gov.br"
SINAN = {
    "DENGBR": ("arboviroses-dengue", "Dengue"),
    "CHIKBR": ("arboviroses-febre-de-chikungunya", "Chikungunya"),
    "ZIKABR": ("arboviroses-zika-virus", "Zikavirus"),
}
# Invented, but for the codes and names.
PLACES = pd.DataFrame(
    [
        ("1100106", "Guajará-Mirim", 40_000, "11004", "RO"),
        ("1100205", "Porto Velho", 500_000, "11004", "RO"),
        ("1100049", "Cacoal", 90_000, "11002", "RO"),
        ("1100304", "Vilhena", 100_000, "11006", "RO"),
        ("3106200", "Belo Horizonte", 2_000_000, "31008", "MG"),
        ("3205309", "Vitória", 300_000, "32002", "ES"),
        ("2201903", "Bom Jesus", 30_000, "22002", "PI"),
        ("4302303", "Bom Jesus", 10_000, "43024", "RS"),
    ],
    columns=["region", "name", "population", "health_region", "state"],
)


def zipped(name, content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo(name), content)
    return buffer.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self.do_GET() if self.server.knows_head else self.reply(501)

    def do_GET(self):
        site, path = self.server, self.path.partition("?")[0]
        site.requests.append(SimpleNamespace(method=self.command, path=path, range=self.headers.get("range")))
        if status := next((status for start, status in site.failing.items() if path.startswith(start)), None):
            return self.reply(status)
        if path in site.redirects:
            return self.reply(302, location=site.redirects[path])
        if path.startswith("/dataset/") and path not in site.files:
            return self.page(path.removeprefix("/dataset/"))
        if path not in site.files:
            return self.reply(403 if path.startswith(BUCKET) else 404)
        stand_ins = site.sent_first.get(path) if self.command == "GET" else None
        return self.file(site.files[path], path, stand_ins.pop(0) if stand_ins else None)

    def page(self, slug):
        if slug and slug not in self.server.pages:
            return self.reply(307, location="/dataset/")
        data = json.dumps({"props": {"pageProps": {"resources": self.server.pages[slug]} if slug else {}}})
        return self.reply(200, f'<html><script id="__NEXT_DATA__" type="application/json">{data}</script>'.encode())

    def file(self, content, path, instead=None):
        site, status, headers = self.server, 200, {}
        if site.has_tags:
            headers = {
                "etag": f'"{hashlib.md5(content).hexdigest()}"',
                "last_modified": "Mon, 14 Dec 2026 09:00:00 GMT",
            }
        content = instead or content
        if site.has_ranges and (asked := re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("range", ""))):
            first, last = int(asked[1]), int(asked[2] or len(content) - 1)
            if first >= len(content):
                return self.reply(416)
            status, headers["content_range"] = 206, f"bytes {first}-{last}/{len(content)}"
            content = content[first : last + 1]
        sent = (
            site.cuts.pop(0)
            if site.cuts and self.command == "GET" and "dbgeral" not in path and BUCKET in path
            else None
        )
        site.sent[path.rpartition("/")[2]] += len(content[:sent]) * (self.command == "GET")
        return self.reply(status, content, sent, **headers)

    def reply(self, status, body=b"", sent=None, **headers):
        self.send_response(status)
        for name, value in (headers | {"content_length": len(body)}).items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        self.wfile.write(body[:sent] if self.command == "GET" else b"")

    def log_message(self, *_):
        pass


class Ministry(ThreadingHTTPServer):
    """Its pages give the real file store's addresses, as a copy of the portal would. It ignores If-Range."""

    knows_head = has_tags = has_ranges = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url, self.srag_slug = f"http://127.0.0.1:{self.server_port}", "srag-2019-a-2026"
        self.files, self.pages, self.redirects, self.failing = {}, {}, {}, {}
        self.sent_first = {}  # by path: wrong contents, each sent once under the right file's headers
        self.requests, self.sent, self.cuts = [], defaultdict(int), []

    def __enter__(self):
        self.publish_places(PLACES)
        threading.Thread(target=self.serve_forever, args=[0.01]).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client may hang up once it has the headers."""

    def publish(self, name, content, *, listed=True, modified="2026-12-14T09:00:00.123456"):
        """A SINAN file is zipped on the way."""
        slug, folder = SINAN.get(name[:6], (self.srag_slug, None))
        path = f"{BUCKET}/SINAN/{folder}/csv/{name}" if folder else f"{BUCKET}/SRAG/20{name[6:8]}/{name}"
        self.files[path] = zipped(name.removesuffix(".zip"), content) if name.endswith(".zip") else content
        if listed:
            entry = {
                "url": STORE + path,
                "format": "CSV",
                "name": "Banco vivo",
                "last_modified": modified,
                "size": None,
            }
            self.pages[slug] = [*(other for other in self.pages.get(slug, []) if other["url"] != entry["url"]), entry]
        return path

    def withdraw(self, name, *, listed=False):
        self.files = {path: content for path, content in self.files.items() if not path.endswith(name)}
        for entries in self.pages.values():
            entries[:] = [entry for entry in entries if listed or not entry["url"].endswith(name)]

    def publish_places(self, places, boundaries=None):
        macro = places.get("macro_region", places["health_region"].str[:2] + "01")
        table = {
            "sg_uf": places["state"],
            "cod_macrorregiao_de_saude": macro,
            "macrorregiao_de_saude": "MACRORREGIAO " + macro.str[-1],
            "cod_regiao_de_saude": places["health_region"],
            "regiao_de_saude": "VALE DO RIO " + places["health_region"].str[2:],
            "cod_municipio": places["region"].str[:6],
            "no_municipio": places["state"] + " - " + places["name"].str.upper(),
            "populacao_ibge_2022": places["population"] - 1,
        }
        content = pd.DataFrame(table).to_csv(sep=";", index=False).encode("utf-8-sig")
        self.files[f"{BUCKET}/dbgeral/macroregiao_de_saude_csv.zip"] = zipped("macroregiao_de_saude.csv", content)
        rows = list(places.itertuples())
        series = [{"localidade": {"id": row.region}, "serie": {"2025": str(row.population)}} for row in rows]
        triangle = {"type": "Polygon", "coordinates": [[[0, 0], [0, 1], [1, 1], [0, 0]]]}
        outlines = [{"properties": {"codarea": row.region}, "geometry": triangle} for row in rows]
        answers = {
            "v1/localidades/municipios": [{"id": int(row.region), "nome": row.name} for row in rows],
            "v3/agregados/6579/periodos/-1/variaveis/9324": [{"resultados": [{"series": series}]}],
            "v3/malhas/paises/BR": boundaries or {"features": outlines},
        }
        for path, answer in answers.items():
            self.files[f"/api/{path}"] = gzip.compress(json.dumps(answer).encode(), 1)
