// Keeps the current wafer in the tab's own storage, which outlives a reload and which no other tab sees.

const KEY = "qbi-wafer-tab-1";

export default function ({ data, parentElement, setStateValue }) {
  const kept = sessionStorage.getItem(KEY);
  if (data.untouched && kept) {
    if (parentElement.offeredTo !== data.opening) setStateValue("kept", { ...JSON.parse(kept), opening: data.opening });
    parentElement.offeredTo = data.opening;
  } else if (!data.untouched) {
    try {
      sessionStorage.setItem(KEY, JSON.stringify(data.current));
    } catch {
      // The wafer is too large for the storage, and an older one must not come back in its place.
      sessionStorage.removeItem(KEY);
    }
  }
}
