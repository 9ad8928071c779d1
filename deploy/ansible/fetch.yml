# Wait up to lemnet_wait seconds for the run to end, and copy every run's results into runs/.
- name: Fetch the results
  hosts: emulator
  become: true
  gather_facts: false
  tasks:
    - ansible.builtin.import_tasks: tasks/check.yml

    - name: Wait for the emulator to end the run
      ansible.builtin.shell: |
        deadline=$(($(date +%s) + {{ lemnet_wait | int }}))
        while state=$(systemctl is-active lemnet-emulator); [ "$state" = active ] || [ "$state" = deactivating ]; do
            [ "$(date +%s)" -lt "$deadline" ] || break
            sleep 1
        done
        echo "$state"
        journalctl --unit lemnet-emulator --lines 8 --output cat --no-pager >&2
      register: emulator
      changed_when: false

    - ansible.builtin.import_tasks: tasks/fetch.yml

    - name: Check that the run has ended well
      ansible.builtin.assert:
        that: emulator.stdout == 'inactive' and results.matched > 0
        fail_msg:
          - "{{ troubles[emulator.stdout] | default('the run is still going; runs/ holds its results so far') }}"
          - "{{ emulator.stderr_lines }}"
        quiet: true
      vars:
        troubles:
          failed: the run failed; runs/ holds what it saved
          inactive: there has been no run; apply start.yml
