package status

// Folder is the body of GET /browse: a page of what the AP has directly under a prefix.
type Folder struct {
	Entries []FolderEntry `json:"entries"`
	Next    string        `json:"next,omitempty"` // the after of the next page, if there is one
	Age     *float64      `json:"age"`            // seconds since the page was current; null if unknown
	Stale   bool          `json:"-"`              // no AP has been reached for it
}

// FolderEntry is an item, or a folder that stands for all keys that start with its name.
type FolderEntry struct {
	Name string `json:"name"`           // less the prefix; that of a folder ends in a slash
	Size *int64 `json:"size,omitempty"` // of an item
}
