"""A GTP engine that answers `genmove` from its arguments, and then passes."""

import sys
import time

moves = []
for line in sys.stdin:
    command, reply = line.split()[0], ""
    if command == "clear_board":
        moves = [word for word in sys.argv[1:] if not word.startswith("dead=")]
    elif command == "genmove":
        reply = moves.pop(0) if moves else "pass"
        if reply == "crash":
            sys.exit("out of cheese")
        if reply == "hang":
            time.sleep(60)
        while reply == "babble":
            print("= a line", flush=True)
            time.sleep(0.01)
    elif command == "list_commands":
        reply = "time_settings\ntime_left"
    elif command == "komi" and "fragile" in sys.argv:
        sys.exit("cannot take komi")
    elif command == "name":
        reply = "Script] \\"
    elif command == "final_score":
        reply = "W+3.0 (or so)"
    elif command == "final_status_list":
        reply = " ".join(word[5:] for word in sys.argv[1:] if word.startswith("dead="))
    print(f"= {reply}\n", flush=True)
    if command == "quit":
        break
