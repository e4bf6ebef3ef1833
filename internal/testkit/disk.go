package testkit

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
)

// Disk is a small file system of a test's own.
type Disk struct {
	Dir string

	t testing.TB
}

// MountDisk mounts one, which needs root.
func MountDisk(t testing.TB) *Disk {
	t.Helper()
	d := &Disk{Dir: t.TempDir(), t: t}
	if output, err := exec.Command("mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", d.Dir).CombinedOutput(); err != nil {
		unavailable(t, "cannot mount a tmpfs: "+string(output))
	}
	t.Cleanup(func() { Must(t, exec.Command("umount", "--lazy", d.Dir).Run()) })
	return d
}

// Fill takes every free block, as another program's log would, until makeRoom is called.
func (d *Disk) Fill() (makeRoom func()) {
	d.t.Helper()
	name := filepath.Join(d.Dir, "ballast")
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	Must(d.t, err)
	for block := make([]byte, 1<<20); err == nil; {
		_, err = file.Write(block)
	}
	Equal(d.t, "the disk is full", errors.Is(err, syscall.ENOSPC), true)
	Must(d.t, file.Close())
	return func() { Must(d.t, os.Remove(name)) }
}
