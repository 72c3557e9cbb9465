"""The market of chapter 3: from simulated efficiency and detour to mode shares and profit."""
