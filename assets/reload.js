// Keeps the current wafer in the tab's own storage, which outlives a reload and which no other tab sees.

const KEY = "qbi-wafer-tab-1";

export default function ({ data, parentElement, setStateValue }) {
  const kept = JSON.parse(sessionStorage.getItem(KEY));
  if (kept && kept.session !== data.session && !data.restored) {
    if (parentElement.offeredTo !== data.session) setStateValue("kept", { ...kept, offeredTo: data.session });
    parentElement.offeredTo = data.session;
    return;
  }
  try {
    sessionStorage.setItem(KEY, JSON.stringify(data));
  } catch {
    // The wafer is too large for the storage, and an older one must not come back in its place.
    sessionStorage.removeItem(KEY);
  }
}
