"""One libtorrent client: FOLDER INDEX ADDRESS... Client 0 makes the torrent of FOLDER/0/blob and seeds it."""
import sys
import time

import libtorrent as lt

PIECE_BYTES = 64 * 1024
PORT = 6881

folder, index, addresses = sys.argv[1], int(sys.argv[2]), sys.argv[3:]
if index == 0:
    files = lt.file_storage()
    lt.add_files(files, f"{folder}/0/blob")
    description = lt.create_torrent(files, PIECE_BYTES, lt.create_torrent.v1_only)
    lt.set_piece_hashes(description, f"{folder}/0")
    with open(f"{folder}/torrent", "wb") as out:
        out.write(lt.bencode(description.generate()))

client = lt.session({
    "listen_interfaces": f"{addresses[index]}:{PORT}",
    "enable_dht": False, "enable_lsd": False, "enable_upnp": False, "enable_natpmp": False,
    "enable_outgoing_utp": False, "enable_incoming_utp": False, "unchoke_slots_limit": -1,
})
torrent = client.add_torrent({"ti": lt.torrent_info(f"{folder}/torrent"), "save_path": f"{folder}/{index}"})
while torrent.status().paused or str(torrent.status().state) not in ("downloading", "seeding"):
    time.sleep(0.05)
print("ready", flush=True)
if sys.stdin.readline().strip() == "super-seed" and index == 0:
    torrent.set_flags(lt.torrent_flags.super_seeding)
for other in addresses[:index]:
    torrent.connect_peer((other, PORT))
while not torrent.status().is_seeding:
    time.sleep(0.05)
print("done", flush=True)
sys.stdin.readline()
