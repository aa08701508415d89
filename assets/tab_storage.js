// Keeps work in the tab's own storage, which outlives a reload and which no other tab sees.

export default function ({ data, parentElement, setStateValue }) {
  const key = `qbi-${data.slot}-tab-1`;
  const kept = JSON.parse(sessionStorage.getItem(key));
  if (kept && kept.session !== data.session && !data.restored) {
    if (parentElement.offeredTo !== data.session) setStateValue("kept", { ...kept, offeredTo: data.session });
    parentElement.offeredTo = data.session;
    return;
  }
  try {
    sessionStorage.setItem(key, JSON.stringify(data));
  } catch {
    // The work is too large for the storage, and older work must not come back in its place.
    sessionStorage.removeItem(key);
  }
}
